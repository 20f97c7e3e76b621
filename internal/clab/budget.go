package clab

import (
	"fmt"
	"math"
	"runtime/metrics"
	"strconv"
	"strings"
	"sync/atomic"
	"text/template"
	"time"
)

// The limits on running a template. A real one, even of the largest size that can be read, needs a small part of each.
const (
	maxIterations = 1_000_000
	maxTime       = 30 * time.Second
	maxMemory     = 1 << 30
)

// iterationFunction is the name of the function that countIterations makes a template call, in each iteration of a loop
// and each call of a template.
const iterationFunction = "tierlabTurn"

type limitError string

func (e limitError) Error() string { return string(e) }

func limitErrorf(format string, args ...any) error { return limitError(fmt.Sprintf(format, args...)) }

var (
	errTextLimit      = limitErrorf("the text grows beyond the limit of %d MiB", MaxSize>>20)
	errIterationLimit = limitErrorf("the template's loops take more than the limit of %d turns", maxIterations)
	errTimeLimit      = limitErrorf("the template takes longer than the limit of %v", maxTime)
	errMemoryLimit    = limitErrorf("the template takes more than the limit of %d MiB of memory", maxMemory>>20)
)

// A budget collects a template's output, and stops a template that exceeds a limit.
type budget struct {
	text       strings.Builder
	iterations atomic.Int64
}

// Write implements io.Writer.
func (b *budget) Write(text []byte) (int, error) {
	if b.text.Len()+len(text) > MaxSize {
		return 0, errTextLimit
	}
	return b.text.Write(text)
}

// limitFunctions adds iterationFunction to containerlab's functions, and guards those that could take all memory in one
// call.
func (b *budget) limitFunctions(functions template.FuncMap) template.FuncMap {
	functions[iterationFunction] = func() (bool, error) {
		if b.iterations.Add(1) > maxIterations {
			return false, errIterationLimit
		}
		return false, nil
	}
	if seq, ok := functions["seq"].(func(...any) (any, error)); ok {
		functions["seq"] = func(args ...any) (any, error) {
			if sequenceLength(args) > maxIterations {
				return nil, errIterationLimit
			}
			return seq(args...)
		}
	}
	if namespace, ok := functions["strings"].(func() any); ok {
		if inner, ok := namespace().(stringFunctions); ok {
			functions["strings"] = func() any { return boundedStrings{inner} }
		}
	}
	return functions
}

// sequenceLength estimates how many numbers seq would return. Its arguments are an end; a start and an end; or a start,
// an end and a step.
func sequenceLength(args []any) float64 {
	numbers := [3]float64{1, 1, 1}
	for i, arg := range args[:min(len(args), len(numbers))] {
		text := strings.ReplaceAll(fmt.Sprint(arg), ",", "")
		if whole, err := strconv.ParseInt(text, 0, 64); err == nil {
			numbers[i] = float64(whole)
		} else if number, err := strconv.ParseFloat(text, 64); err == nil {
			numbers[i] = number
		}
	}
	return math.Abs(numbers[1]-numbers[0]) / max(math.Trunc(math.Abs(numbers[2])), 1)
}

// stringFunctions is what a template finds under the name strings.
type stringFunctions interface {
	Split(separator string, text any) []string
	ReplaceAll(old, replacement string, text any) string
}

type boundedStrings struct{ stringFunctions }

// ReplaceAll is containerlab's ReplaceAll, but refuses to make a result that is too large.
func (s boundedStrings) ReplaceAll(old, replacement string, text any) (string, error) {
	if old != "" && strings.Count(fmt.Sprint(text), old)*len(replacement) > MaxSize {
		return "", errTextLimit
	}
	return s.stringFunctions.ReplaceAll(old, replacement, text), nil
}

// watch runs a template. If that takes too much time or memory, watch returns at once, and the template fails at its
// next iteration.
func (b *budget) watch(run func() error) error {
	heap := func() uint64 {
		sample := []metrics.Sample{{Name: "/memory/classes/heap/objects:bytes"}}
		metrics.Read(sample)
		return sample[0].Value.Uint64()
	}
	heapLimit := heap() + maxMemory
	ended := make(chan error, 1)
	go func() { ended <- run() }()
	defer b.iterations.Store(maxIterations)
	deadline := time.After(maxTime)
	tick := time.Tick(10 * time.Millisecond)
	for {
		select {
		case err := <-ended:
			return err
		case <-deadline:
			return errTimeLimit
		case <-tick:
			if heap() > heapLimit {
				return errMemoryLimit
			}
		}
	}
}
