// Package dial makes TCP connections that notice a dead peer in seconds.
package dial

import (
	"net"
	"time"
)

// KeepAlive ends an idle connection about 5 s after its peer went silent.
var KeepAlive = net.KeepAliveConfig{Enable: true, Idle: 2 * time.Second, Interval: time.Second, Count: 3}

// Wary returns a dialer that gives up on connecting after connect. Its connections fail once the peer's kernel has
// acknowledged nothing for the time silence. A peer that is only busy is safe, since its kernel still acknowledges.
func Wary(connect, silence time.Duration) *net.Dialer {
	return &net.Dialer{Timeout: connect, KeepAliveConfig: KeepAlive, Control: userTimeout(silence)}
}
