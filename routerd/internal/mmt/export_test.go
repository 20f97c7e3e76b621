package mmt

// BreakLoopChecks has the router take ids with no prefix check, and before the root has answered.
func (r *Router) BreakLoopChecks() { r.skipLoopChecks = true }
