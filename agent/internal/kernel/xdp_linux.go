package kernel

import (
	"fmt"
	"math"

	"github.com/cilium/ebpf"
	"github.com/cilium/ebpf/asm"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"
)

// PrepareEarlyLoss returns a function that does what SetLoss does, but with XDP, and so before any packet socket sees
// the frames. A socket that takes every protocol, as an IS-IS daemon's does, gets them ahead of clsact.
func (l *Links) PrepareEarlyLoss(index int32, share float64) (apply func() error, err error) {
	const drop, pass = 1, 2
	allowBPFMemory()
	program, err := ebpf.NewProgram(&ebpf.ProgramSpec{
		Type:    ebpf.XDP,
		License: "Apache-2.0",
		Instructions: asm.Instructions{
			asm.FnGetPrandomU32.Call(),
			asm.Mov.Reg32(asm.R1, asm.R0),
			asm.LoadImm(asm.R2, int64(share*(math.MaxUint32+1)), asm.DWord),
			asm.Mov.Imm(asm.R0, pass),
			asm.JGE.Reg(asm.R1, asm.R2, "end"),
			asm.Mov.Imm(asm.R0, drop),
			asm.Return().WithSymbol("end"),
		},
	})
	if err != nil {
		return nil, fmt.Errorf("loading an XDP filter: %w", err)
	}
	return func() error {
		defer program.Close()
		xdp := nl.NewRtAttr(unix.IFLA_XDP|unix.NLA_F_NESTED, nil)
		xdp.AddRtAttr(unix.IFLA_XDP_FD, nl.Uint32Attr(uint32(program.FD())))
		xdp.AddRtAttr(unix.IFLA_XDP_FLAGS, nl.Uint32Attr(unix.XDP_FLAGS_SKB_MODE))
		if err := l.request(unix.RTM_SETLINK, 0, linkHeader(index), xdp); err != nil {
			return fmt.Errorf("setting an XDP filter: %w", err)
		}
		return nil
	}, nil
}
