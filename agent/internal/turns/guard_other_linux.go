//go:build !amd64

package turns

var olderTimedCalls []timedCall
