//go:build unix

package tests

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/assert"
	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/internal/testnet"
)

// kvFleet runs examples/kvstore as OS processes on loopback, with mutual TLS.
type kvFleet struct {
	*testing.T
	ctx           context.Context
	binary, certs string
	lease         time.Duration
	client        *http.Client

	mu      sync.Mutex
	started []*kvMember
	handled map[string]int // how often the write of a key was
}

type kvMember struct {
	cmd           *exec.Cmd
	address, http string
	listening     chan struct{}
	joined        chan struct{}
	exited        chan struct{}
	err           error    // set before exited
	log           []string // under the fleet's lock; without the debug lines
}

func newKVFleet(t *testing.T, binary string, lease time.Duration) *kvFleet {
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	f := &kvFleet{
		T: t, ctx: ctx, binary: binary, certs: testnet.NewCA(t).WriteFiles("kvstore"), lease: lease,
		client: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: 8}}, handled: map[string]int{},
	}
	t.Cleanup(func() {
		cancel()
		f.client.CloseIdleConnections()
		for _, m := range f.started {
			<-m.exited
			if t.Failed() {
				t.Logf("%s: %v\n%s", m.address, m.err, strings.Join(m.log, "\n"))
			}
		}
	})
	return f
}

// start returns once the member listens.
func (f *kvFleet) start(listen string, seeds ...*kvMember) *kvMember {
	var join []string
	for _, seed := range seeds {
		join = append(join, seed.address)
	}
	m := &kvMember{listening: make(chan struct{}), joined: make(chan struct{}), exited: make(chan struct{})}
	m.cmd = exec.CommandContext(f.ctx, f.binary, "-v", "-listen", listen, "-http", "127.0.0.1:0", "-join", strings.Join(join, ","),
		"-certs", f.certs, "-server-name", testnet.ServerName, "-lease", f.lease.String())
	stderr, err := m.cmd.StderrPipe()
	require.NoError(f, err)
	require.NoError(f, m.cmd.Start())
	f.started = append(f.started, m)
	go func() {
		for lines := bufio.NewScanner(stderr); lines.Scan(); {
			f.note(m, lines.Text())
		}
		m.err = m.cmd.Wait()
		close(m.exited)
	}()
	f.await(m, m.listening)
	return m
}

func (f *kvFleet) note(m *kvMember, text string) {
	var line struct{ Level, Msg, Key, Address, HTTP string }
	_ = json.Unmarshal([]byte(text), &line) // a panic is no JSON, and goes to the log
	f.mu.Lock()
	defer f.mu.Unlock()
	switch line.Msg {
	case "put":
		f.handled[line.Key]++
	case "listening":
		m.address, m.http = line.Address, "http://"+line.HTTP
		close(m.listening)
	case "joined":
		close(m.joined)
	}
	if line.Level != "DEBUG" {
		m.log = append(m.log, text)
	}
}

func (f *kvFleet) logged(m *kvMember, text string) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.ContainsFunc(m.log, func(line string) bool { return strings.Contains(line, text) })
}

func (f *kvFleet) await(m *kvMember, stage chan struct{}) {
	f.Helper()
	select {
	case <-stage:
	case <-m.exited:
		f.Fatalf("a member has exited early: %v", m.err)
	}
}

const anyPort = "127.0.0.1:0"

func (f *kvFleet) cluster(size int) []*kvMember {
	members := []*kvMember{f.start(anyPort)}
	for len(members) < size {
		members = append(members, f.start(anyPort, members[0]))
	}
	f.settle(members)
	return members
}

func (f *kvFleet) signal(sig syscall.Signal, members ...*kvMember) {
	for _, m := range members {
		require.NoError(f, m.cmd.Process.Signal(sig))
	}
}

// terminate sends SIGTERM to all at once, and checks that they exit with 0.
func (f *kvFleet) terminate(members ...*kvMember) {
	f.Helper()
	f.signal(syscall.SIGTERM, members...)
	for _, m := range members {
		<-m.exited
		require.NoError(f, m.err)
	}
}

// do returns the status 0 if there is no answer.
func (f *kvFleet) do(m *kvMember, method, path, body string) (int, string) {
	request, err := http.NewRequestWithContext(f.ctx, method, m.http+path, strings.NewReader(body))
	if err != nil {
		return 0, err.Error()
	}
	response, err := f.client.Do(request)
	if err != nil {
		return 0, err.Error()
	}
	defer func() { _ = response.Body.Close() }()
	text, _ := io.ReadAll(response.Body)
	return response.StatusCode, string(text)
}

func (f *kvFleet) status(m *kvMember) (s relays.Status) {
	_, text := f.do(m, http.MethodGet, "/status", "")
	require.NoError(f, json.Unmarshal([]byte(text), &s), text)
	return s
}

func (f *kvFleet) until(what string, holds func() bool) {
	f.Helper()
	for tick := time.Tick(10 * time.Millisecond); !holds(); <-tick {
		require.NoError(f, f.ctx.Err(), "never came true: %s", what)
	}
}

// settle waits until each member lists exactly the members.
func (f *kvFleet) settle(members []*kvMember) {
	f.Helper()
	for _, m := range members {
		f.await(m, m.joined)
	}
	for _, m := range members {
		f.until("the members are one cluster", func() bool {
			_, list := f.do(m, http.MethodGet, "/members", "")
			return strings.Count(list, "\t") == 2*len(members) && f.status(m).Settled &&
				!slices.ContainsFunc(members, func(m *kvMember) bool { return !strings.Contains(list, m.address+"\t") })
		})
	}
}

// kvTraffic writes new keys through whichever members are up.
type kvTraffic struct {
	f       *kvFleet
	through atomic.Pointer[[]*kvMember]
	stopped atomic.Bool
	writers sync.WaitGroup

	mu       sync.Mutex
	accepted []string
	refused  []string
}

func (f *kvFleet) traffic(members []*kvMember) *kvTraffic {
	t := &kvTraffic{f: f}
	t.use(members)
	for writer := range 4 {
		t.writers.Go(func() {
			for i, tick := 0, time.Tick(10*time.Millisecond); !t.stopped.Load(); i++ {
				members := *t.through.Load()
				t.write(members[i%len(members)], fmt.Sprint(writer, "-", i), [2]string{"", "?async"}[writer%2])
				<-tick
			}
		})
	}
	f.Cleanup(t.stop)
	t.flow(300)
	return t
}

func (t *kvTraffic) use(members []*kvMember) { t.through.Store(new(slices.Clone(members))) }

func (t *kvTraffic) write(m *kvMember, key, query string) {
	code, text := t.f.do(m, http.MethodPut, "/kv/"+key+query, "value of "+key)
	t.mu.Lock()
	defer t.mu.Unlock()
	switch code {
	case http.StatusOK:
		t.accepted = append(t.accepted, key)
	case http.StatusServiceUnavailable, 0: // a member answers what it has accepted before it exits
		t.refused = append(t.refused, key)
	default:
		t.f.Errorf("writing %s: %d %s", key, code, text)
	}
}

// flow waits for more writes to be accepted.
func (t *kvTraffic) flow(more int) {
	count := func() int {
		t.mu.Lock()
		defer t.mu.Unlock()
		return len(t.accepted)
	}
	goal := count() + more
	t.f.until("writes are accepted", func() bool { return count() >= goal })
}

func (t *kvTraffic) stop() {
	t.stopped.Store(true)
	t.writers.Wait()
}

// readAll waits for each accepted value, which may still be on its way to its owner.
func (t *kvTraffic) readAll(members []*kvMember) {
	for i, key := range t.accepted {
		t.f.until("the value of "+key+" can be read", func() bool {
			_, value := t.f.do(members[i%len(members)], http.MethodGet, "/kv/"+key, "")
			return value == "value of "+key
		})
	}
}

// checkOnce is for when all members have exited, and their logs are complete.
func (t *kvTraffic) checkOnce() {
	f := t.f
	for _, key := range t.accepted {
		require.Equal(f, 1, f.handled[key], "the accepted write of %s", key)
	}
	for _, key := range t.refused {
		require.Zero(f, f.handled[key], "the refused write of %s", key)
	}
	for _, m := range f.started {
		assert.False(f, f.logged(m, "dropped") || f.logged(m, "crashed"), "a member has reported a loss")
	}
	f.Logf("%d writes accepted and handled once, %d refused and never handled", len(t.accepted), len(t.refused))
}
