package agent

import (
	"context"
	"slices"

	"github.com/tierlab/tierlab/agent/internal/container"
	"github.com/tierlab/tierlab/agent/internal/host"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/study"
)

// Examine reports whether this host has what every lab needs. It runs before each, so it is quick.
func Examine(ctx context.Context, s settings.Agent) []settings.Finding {
	return host.Examine(ctx, s.Routerd)
}

// ExamineFor reports whether this host has the outside programs of a study, in versions that tierlab can drive.
func ExamineFor(ctx context.Context, s *study.Study) (findings []settings.Finding) {
	for _, p := range packagesOf(s) {
		findings = append(findings, p.Examine(ctx))
	}
	if s.Runtime == study.Containerlab {
		findings = append(findings, container.ExamineProgram(ctx))
	}
	return findings
}

// Diagnose is Examine, and also tries all that only some labs need. Those findings are optional.
func Diagnose(ctx context.Context, s settings.Agent) []settings.Finding {
	required := Examine(ctx, s)
	canRun := !slices.ContainsFunc(required, func(f settings.Finding) bool { return !f.OK })
	bird, frr := host.BIRD.Examine(ctx), host.FRR.Examine(ctx)

	var optional []settings.Finding
	if host.Privileged() {
		required = append(required, host.ExamineRoom()...)
		optional = host.ExamineFeatures()
	}
	optional = append(optional, bird, frr, host.ExamineEdged(ctx), container.ExamineProgram(ctx), container.ExamineDocker())
	if canRun {
		required = append(required, tryRouters(ctx, s, "TRP", study.TRP))
	}
	if canRun && bird.OK {
		optional = append(optional, tryRouters(ctx, s, bird.Name, study.OSPF, study.BGP, study.RIP))
	}
	if canRun && frr.OK {
		optional = append(optional, tryRouters(ctx, s, frr.Name, study.ISIS, "ospf-frr", "bgp-frr"))
	}
	for i := range optional {
		optional[i].Optional = true
	}
	return append(required, optional...)
}
