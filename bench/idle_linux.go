package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

// idleness is the order to a child, which has a network namespace to itself.
// So the kernel's counters hold all its traffic, with headers and TCP's acks, and no other.
type idleness struct {
	Kind           string
	Nodes          int
	WarmUp, Window time.Duration
}

// usage is a total, or a rate for each node and second.
type usage struct{ Packets, Bytes, CPUMicroseconds float64 }

func idle(ctx context.Context, s settings) error {
	alone := &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET}
	if os.Geteuid() != 0 {
		alone.Cloneflags |= syscall.CLONE_NEWUSER
		alone.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
	}
	var u [2]usage
	for i, kind := range []string{"relays", "memberlist"} {
		order := idleness{kind, amount(s, 32, 4), amount(s, 45*time.Second, 0), amount(s, 90*time.Second, time.Second)}
		answer, end, err := employ[usage](ctx, "idler", order, alone)
		if errors.Is(err, os.ErrPermission) {
			fmt.Println("  skipped: this user may not make a network namespace")
			return nil
		} else if err != nil {
			return err
		}
		u[i] = answer
		end()
	}
	header("Relays", "memberlist")
	compare("packets a node and second", u[0].Packets, u[1].Packets)
	compare("bytes a node and second", u[0].Bytes, u[1].Bytes)
	compare("µs of CPU a node and second", u[0].CPUMicroseconds, u[1].CPUMicroseconds)
	return nil
}

func stayIdle(ctx context.Context, order idleness) (usage, error) {
	if err := raiseLoopback(); err != nil {
		return usage{}, err
	}
	c, err := newCluster(ctx, order.Kind, order.Nodes)
	if err != nil {
		return usage{}, err
	}
	defer c.close()
	var totals [2]usage
	for i, d := range []time.Duration{order.WarmUp, order.Window} {
		if err := errors.Join(pause(ctx, d), totals[i].read()); err != nil {
			return usage{}, err
		}
	}
	if !c.agreed(order.Nodes) {
		return usage{}, errors.New("the cluster did not hold together")
	}
	per, a, b := float64(order.Nodes)*order.Window.Seconds(), totals[0], totals[1]
	return usage{(b.Packets - a.Packets) / per, (b.Bytes - a.Bytes) / per, (b.CPUMicroseconds - a.CPUMicroseconds) / per}, nil
}

func (u *usage) read() error {
	devices, err := os.ReadFile("/proc/net/dev")
	if err != nil {
		return err
	}
	u.CPUMicroseconds = float64(cpuTime().Microseconds())
	_, counters, _ := strings.Cut(string(devices), " lo:")
	_, err = fmt.Sscan(counters, &u.Bytes, &u.Packets)
	return err
}

func raiseLoopback() error {
	request, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM, 0)
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP | unix.IFF_LOOPBACK | unix.IFF_RUNNING)
	return errors.Join(unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, request), unix.Close(fd))
}
