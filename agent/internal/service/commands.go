package service

import (
	"context"
	"errors"
	"io"
	"syscall"

	"github.com/tierlab/tierlab/agent/internal/lab"
	"github.com/tierlab/tierlab/internal/bus"
	"github.com/tierlab/tierlab/internal/results"
)

func (s *Service) subscribe(ctx context.Context) error {
	r := &bus.Responder{Conn: s.Conn, Host: s.name(), Incarnation: s.Host.Incarnation}
	return errors.Join(
		bus.Deploy.Handle(ctx, r, s.deploy),
		bus.Describe.Handle(ctx, r, inLab(s, (*lab.Lab).Describe)),
		bus.Clock.Handle(ctx, r, func(context.Context, bus.None) (bus.Instant, error) { return s.Clock(), nil }),
		bus.MakeLocalHosts.Handle(ctx, r, s.MakeLocalHosts),
		bus.Refill.Handle(ctx, r, inLab(s, (*lab.Lab).Refill)),
		bus.ExchangeArrivals.Handle(ctx, r, inLab(s, (*lab.Lab).Exchange)),
		bus.ReadFlow.Handle(ctx, r, inLab(s, (*lab.Lab).ReadFlow)),
		bus.Remove.Handle(ctx, r, s.remove),
		bus.LabTime.Handle(ctx, r, inLab(s, (*lab.Lab).LabTime)),
		bus.Sync.Handle(ctx, r, inLab(s, (*lab.Lab).Sync)),
		bus.Locate.Handle(ctx, r, inLab(s, (*lab.Lab).LocateNodes)),
		bus.TestReachability.Handle(ctx, r, inLab(s, (*lab.Lab).TestPairs)),
		bus.StartFlows.Handle(ctx, r, inLab(s, (*lab.Lab).StartFlows)),
		bus.Apply.Handle(ctx, r, inLab(s, (*lab.Lab).Change)),
		bus.Report.Handle(ctx, r, inLab(s, (*lab.Lab).Report)),
		bus.FlushCaches.Handle(ctx, r, inLab(s, (*lab.Lab).FlushCaches)),
		bus.Ping.Handle(ctx, r, inLab(s, (*lab.Lab).Ping)),
		bus.Transfer.Handle(ctx, r, inLab(s, (*lab.Lab).Transfer)),
		bus.Logs.Handle(ctx, r, inLab(s, (*lab.Lab).Logs)),
		bus.Show.Handle(ctx, r, inLab(s, show)),
		bus.Trace.Handle(ctx, r, inLab(s, trace)),
		bus.Exec.Handle(ctx, r, func(term context.Context, request bus.ExecRequest) (bus.ExecResult, error) {
			// The program's user is connected through the leader that started it, so the program ends with that
			// leader's term.
			return inLab(s, func(l *lab.Lab, ctx context.Context, request bus.ExecRequest) (bus.ExecResult, error) {
				ctx, cancel := context.WithCancel(ctx)
				defer cancel()
				defer context.AfterFunc(term, cancel)()
				return s.exec(l, ctx, request)
			})(term, request)
		}),
	)
}

func show(l *lab.Lab, ctx context.Context, request bus.NodeRequest) (results.Router, error) {
	if err := l.CheckHere(request.Node); err != nil {
		return results.Router{}, err
	}
	return l.Show(ctx, request.Node)
}

func trace(l *lab.Lab, ctx context.Context, request bus.TraceRequest) (bus.None, error) {
	if err := errors.Join(l.CheckHere(request.Node), l.CheckNodes(request.To)); err != nil {
		return bus.None{}, err
	}
	return bus.None{}, l.Trace(ctx, request.Node, request.To, request.Token)
}

// A chunkWriter sends each write on as one chunk.
type chunkWriter func([]byte) error

func (w chunkWriter) Write(b []byte) (int, error) { return len(b), w(b) }

func (s *Service) exec(l *lab.Lab, ctx context.Context, request bus.ExecRequest) (result bus.ExecResult, err error) {
	if err := errors.Join(l.CheckHere(request.Node), request.Stream.Check()); err != nil {
		return result, err
	}
	output, input, signalPipe := bus.Pipes(s.name(), request.Stream)
	stdin, feed := io.Pipe()
	defer stdin.Close()
	inputs, err := input.Receive(s.Conn, func(chunk bus.Chunk) {
		if _, err := feed.Write(chunk.Stdin); err != nil || chunk.CloseStdin {
			_ = feed.Close() // it cannot fail
		}
	})
	if err != nil {
		return result, err
	}
	defer bus.Cancel(inputs)
	signals := make(chan syscall.Signal, 8)
	signalling, err := signalPipe.Receive(s.Conn, func(chunk bus.Chunk) {
		select {
		case signals <- syscall.Signal(chunk.Signal):
		default:
		}
	})
	if err != nil {
		return result, err
	}
	defer bus.Cancel(signalling)
	if err := output.Send(ctx, s.Conn, bus.Chunk{Started: true}); err != nil {
		return result, err
	}
	terminal := lab.Terminal{
		Stdin: stdin, Signals: signals,
		Stdout: chunkWriter(func(b []byte) error { return output.Send(ctx, s.Conn, bus.Chunk{Stdout: b}) }),
		Stderr: chunkWriter(func(b []byte) error { return output.Send(ctx, s.Conn, bus.Chunk{Stderr: b}) }),
	}
	if request.Capture != nil {
		return result, l.Capture(ctx, request.Node, *request.Capture, terminal)
	}
	result.Status, err = l.Exec(ctx, request.Node, request.Program, terminal)
	return result, err
}
