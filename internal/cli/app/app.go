// Package app holds what tierlab's commands have in common: settings, output, usage errors, and the connection to a
// cluster. Package cli tells how a command is put together.
package app

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/viper"

	"github.com/tierlab/tierlab/internal/report"
	"github.com/tierlab/tierlab/internal/settings"
	"github.com/tierlab/tierlab/internal/support/source"
)

// An App is one invocation of tierlab.
type App struct {
	// Services are the coordinator and the agent, which cmd/tierlab supplies.
	Services settings.Services
	// Settings has the value of each flag, once LoadSettings has run.
	Settings       *viper.Viper
	Stdout, Stderr io.Writer
}

// New returns an App with no settings loaded.
func New(services settings.Services, stdout, stderr io.Writer) *App {
	return &App{Services: services, Settings: viper.New(), Stdout: stdout, Stderr: stderr}
}

// Notice prints a line on standard error, where it does not disturb the command's result.
func (a *App) Notice(format string, args ...any) { _, _ = fmt.Fprintf(a.Stderr, format+"\n", args...) }

// Print prints a command's result: the value as JSON under --json, and otherwise whatever text writes.
func (a *App) Print(value any, text func(w io.Writer) error) error {
	if !a.Settings.GetBool("json") {
		return text(a.Stdout)
	}
	data, err := EncodeJSON(value)
	if err == nil {
		_, err = a.Stdout.Write(data)
	}
	return err
}

// PrintText is Print for a result whose text is ready.
func (a *App) PrintText(value any, text string) error {
	return a.Print(value, func(w io.Writer) error {
		_, err := io.WriteString(w, text)
		return err
	})
}

// PrintTable is Print for a result whose text is a table.
func (a *App) PrintTable(value any, rows [][]string) error {
	return a.Print(value, func(w io.Writer) error { return report.Table(w, rows) })
}

// PrintDone prints the result of a command that has only a confirmation to give.
func (a *App) PrintDone(done string) error {
	return a.PrintText(map[string]string{"done": done}, done+"\n")
}

// EncodeJSON returns a value as --json prints it.
func EncodeJSON(value any) ([]byte, error) {
	data, err := json.MarshalIndent(value, "", "  ")
	return append(data, '\n'), err
}

// Interruptible returns a context that the first Ctrl-C cancels. A second one ends the process.
func Interruptible(ctx context.Context) (context.Context, context.CancelFunc) {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	if !signal.Ignored(syscall.SIGHUP) { // as it is under nohup
		signals = append(signals, syscall.SIGHUP)
	}
	ctx, stop := signal.NotifyContext(ctx, signals...)
	context.AfterFunc(ctx, stop)
	return ctx, stop
}

// UsageErrorf returns an error in what the user gave, which ends tierlab with exit status 2.
func UsageErrorf(format string, args ...any) error {
	return &source.Error{Err: fmt.Errorf(format, args...)}
}
