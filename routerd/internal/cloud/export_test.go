package cloud

// Bundles returns the number of ports that a head's outer router has.
func (r *Router) Bundles() int { return len(r.asHead.bundles) }
