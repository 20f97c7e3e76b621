package agent

import (
	"context"
	"slices"

	"github.com/tierlab/tierlab/agent/internal/container"
	"github.com/tierlab/tierlab/agent/internal/host"
	"github.com/tierlab/tierlab/internal/protocol"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/study"
)

// Examine reports whether this host has what every lab needs. It runs before each lab, so it is quick.
func Examine(ctx context.Context, s settings.Agent) []settings.Finding {
	return host.Examine(ctx, s.Routerd)
}

// ExamineFor reports whether this host has the outside programs of a study, in versions that tierlab can drive.
func ExamineFor(ctx context.Context, s *study.Study) (findings []settings.Finding) {
	for _, p := range packagesOf(&s.Settings) {
		findings = append(findings, p.Examine(ctx))
	}
	if examine := runtimeKinds[s.Runtime].examine; examine != nil {
		findings = append(findings, examine(ctx))
	}
	return findings
}

// Diagnose is Examine, and also tries the things that only some labs need. Those findings are optional.
func Diagnose(ctx context.Context, s settings.Agent) []settings.Finding {
	required := Examine(ctx, s)
	canRun := !slices.ContainsFunc(required, func(f settings.Finding) bool { return !f.OK })
	bird := host.BIRD.Examine(ctx)
	frr := host.FRR.Examine(ctx)

	var optional []settings.Finding
	if host.Privileged() {
		required = append(required, examineCapacity()...)
		optional = host.ExamineFeatures()
	}
	optional = append(optional, bird, frr, host.ExamineEdged(ctx))
	optional = append(optional, container.ExamineProgram(ctx), container.ExamineDocker())
	if canRun {
		required = append(required, tryRouters(ctx, s, "TRP", builtInProtocol))
	}
	if canRun && bird.OK {
		optional = append(optional, tryRouters(ctx, s, bird.Name, protocolsUnder(protocol.BIRD)...))
	}
	if canRun && frr.OK {
		optional = append(optional, tryRouters(ctx, s, frr.Name, protocolsUnder(protocol.FRR)...))
	}
	if canRun {
		optional = append(optional, tryVirtualClock(ctx, s, bird.OK))
	}
	for i := range optional {
		optional[i].Optional = true
	}
	return append(required, optional...)
}
