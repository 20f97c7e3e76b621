package machine

import (
	"errors"
	"reflect"

	"github.com/tierlab/tierlab/routerd/control"
)

// CheckChange reports why a running router cannot go from one configuration to the next.
func CheckChange(running, next control.Config) error {
	if err := next.Validate(); err != nil {
		return err
	}
	next.Tier1 = running.Tier1
	next.Ports = running.Ports
	if !reflect.DeepEqual(next, running) {
		return errors.New("only tier1 and ports can change while a router runs")
	}
	return nil
}
