//go:build unix

package tests

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testnet"
)

// rollFleet runs builds of testdata/rollnode as OS processes on loopback, with mutual TLS.
type rollFleet struct {
	*testing.T
	ctx     context.Context
	certs   string
	started []*rollMember
	running []*rollMember // the oldest first
	changed chan struct{} // says that a member has reported or exited

	mu       sync.Mutex // guards what the members have reported, here and in each of them
	accepted []string
	refused  []string
	handlers map[string][]string // the releases that have handled a message
	faults   []string
}

type rollMember struct {
	name, release string
	cmd           *exec.Cmd
	stdin         io.Writer
	stderr        strings.Builder // complete once done is closed
	done          chan struct{}

	address string
	sent    map[string]int // the accepted messages of each action
	members []string       // nil while an answer is due
	exited  bool
}

func newRollFleet(t *testing.T) *rollFleet {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	f := &rollFleet{
		T: t, ctx: ctx, certs: testnet.NewCA(t).WriteFiles("rollnode"),
		changed: make(chan struct{}, 1), handlers: map[string][]string{},
	}
	t.Cleanup(func() {
		cancel()
		for _, m := range f.started {
			if <-m.done; t.Failed() {
				t.Logf("%s at %s last listed %v\n%s", m.name, m.address, m.members, &m.stderr)
			}
		}
	})
	return f
}

// join starts a member, and returns once it has joined those that run.
func (f *rollFleet) join(r release) {
	f.Helper()
	m := &rollMember{name: fmt.Sprint(r.name, "-", len(f.started)), release: r.name, done: make(chan struct{}), sent: map[string]int{}}
	args := []string{"-name", m.name, "-certs", f.certs, "-server-name", testnet.ServerName}
	for _, seed := range f.running {
		args = append(args, seed.address)
	}
	m.cmd = exec.CommandContext(f.ctx, r.binary, args...)
	m.cmd.Stderr = &m.stderr
	stdout, err := m.cmd.StdoutPipe()
	require.NoError(f, err)
	m.stdin, err = m.cmd.StdinPipe()
	require.NoError(f, err)
	require.NoError(f, m.cmd.Start())
	f.started, f.running = append(f.started, m), append(f.running, m)
	go func() {
		defer close(m.done)
		for lines := bufio.NewScanner(stdout); lines.Scan(); {
			f.update(func() { f.note(m, lines.Text()) })
		}
		err := m.cmd.Wait()
		f.update(func() {
			if m.exited = true; err != nil {
				f.faults = append(f.faults, fmt.Sprint(m.name, ": ", err))
			}
		})
	}()
	f.until(m.name+" has joined", func() bool { return m.address != "" })
}

func (f *rollFleet) update(change func()) {
	f.mu.Lock()
	defer f.mu.Unlock()
	change()
	select {
	case f.changed <- struct{}{}:
	default:
	}
}

func (f *rollFleet) note(m *rollMember, line string) {
	switch fact, rest, _ := strings.Cut(line, " "); fact {
	case "joined":
		m.address = rest
	case "members":
		m.members = append([]string{}, strings.Fields(rest)...)
	case "accepted":
		f.accepted = append(f.accepted, rest)
		m.sent[strings.Split(rest, "/")[1]]++
	case "refused":
		f.refused = append(f.refused, rest)
	case "handled":
		f.handlers[rest] = append(f.handlers[rest], m.release)
	default:
		f.faults = append(f.faults, m.name+": "+line)
	}
}

// until calls holds under the lock. The first fault ends the test.
func (f *rollFleet) until(what string, holds func() bool) {
	f.Helper()
	for {
		f.mu.Lock()
		ok, faults := holds(), slices.Clone(f.faults)
		f.mu.Unlock()
		require.NoError(f, f.ctx.Err(), "never came true: %s", what)
		require.Empty(f, faults, "before this came true: %s", what)
		if ok {
			return
		}
		select {
		case <-f.changed:
		case <-f.ctx.Done():
		}
	}
}

func (f *rollFleet) leaveOldest() {
	f.Helper()
	m := f.running[0]
	f.running = f.running[1:]
	require.NoError(f, m.cmd.Process.Signal(syscall.SIGTERM))
	f.until(m.name+" has left", func() bool { return m.exited })
}

// settle waits until each member lists exactly those that run.
func (f *rollFleet) settle() {
	f.Helper()
	var want []string
	for _, m := range f.running {
		want = append(want, m.name+"@"+m.address)
	}
	slices.Sort(want)
	for _, m := range f.running {
		for got := []string(nil); !slices.Equal(got, want); {
			f.update(func() { m.members = nil })
			_, err := fmt.Fprintln(m.stdin)
			require.NoError(f, err)
			f.until(fmt.Sprintf("%s lists %v, not %v", m.name, want, got), func() bool {
				got = slices.Sorted(slices.Values(m.members))
				return m.members != nil
			})
		}
	}
}

// flow waits until each member has sent small and large messages, in both ways.
func (f *rollFleet) flow() {
	f.Helper()
	const enough = 16
	f.update(func() {
		for _, m := range f.running {
			clear(m.sent)
		}
	})
	for _, m := range f.running {
		f.until(m.name+" sends", func() bool { return min(m.sent["route"], m.sent["ask"]) >= enough })
	}
}

// checkOnce is for when all members have exited, and their reports are complete.
func (f *rollFleet) checkOnce() {
	large := map[string]int{}
	for _, id := range f.accepted {
		require.Len(f, f.handlers[id], 1, "the accepted message %s", id)
		parts := strings.Split(id, "/")
		if size, _ := strconv.Atoi(parts[3]); size >= 100<<10 {
			from, _, _ := strings.Cut(parts[0], "-")
			large[fmt.Sprint(parts[1], " from ", from, " to ", f.handlers[id][0])]++
		}
	}
	for _, id := range f.refused {
		require.Empty(f, f.handlers[id], "the refused message %s", id)
	}
	assert.Equal(f, len(f.accepted), len(f.handlers), "a message was handled that nobody sent")
	assert.Len(f, large, 8, "both actions must take large bodies within and between the releases")
	f.Logf("%d messages accepted and handled once; the large ones: %v", len(f.accepted), large)
}
