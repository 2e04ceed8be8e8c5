//go:build unix

package tests

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"net/http"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/internal/testnet"
)

var (
	kvRounds = flag.Int("kv-rounds", 1, "repeat the changes and faults that the example's processes go through")
	kvPace   = flag.Duration("kv-pace", 120*time.Millisecond, "the least time between two steps of a client of the example")
)

// kvFleet runs examples/kvstore as OS processes on loopback, with mutual TLS.
type kvFleet struct {
	*testing.T
	ctx           context.Context
	cancel        context.CancelFunc
	binary, certs string
	lease         time.Duration
	// store is the URL of the database for the members that start from now on, if they have one.
	store string

	mu      sync.Mutex
	started []*kvMember
	handled map[string][]*kvMember // who has handled each PUT of a key
}

type kvMember struct {
	cmd           *exec.Cmd
	client        memberClient
	address, http string
	listen        string // It differs from address if the member is behind a proxy.
	listening     chan struct{}
	joined        chan struct{}
	exited        chan struct{}
	left          time.Time // set before exited
	err           error     // set before exited
	log           []string  // under the fleet's lock; without the debug lines
}

func newKVFleet(t *testing.T, binary string, lease time.Duration) *kvFleet {
	ctx, cancel := context.WithTimeout(t.Context(), time.Duration(*kvRounds)*4*time.Minute)
	f := &kvFleet{
		T: t, ctx: ctx, cancel: cancel, binary: binary, certs: writeSidedCerts(t), lease: lease,
		handled: map[string][]*kvMember{},
	}
	t.Cleanup(func() {
		cancel()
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
	return f.startWith([]string{"-listen", listen}, seeds...)
}

// startWith takes flags that override the fleet's.
func (f *kvFleet) startWith(flags []string, seeds ...*kvMember) *kvMember {
	var join []string
	for _, seed := range seeds {
		join = append(join, seed.address)
	}
	m := &kvMember{listening: make(chan struct{}), joined: make(chan struct{}), exited: make(chan struct{})}
	m.client.transport.MaxIdleConnsPerHost = 16
	m.cmd = exec.CommandContext(f.ctx, f.binary, "-v", "-listen", anyPort, "-http", httpAddress(), "-join", strings.Join(join, ","),
		"-certs", f.certs, "-server-name", testnet.ServerName, "-lease", f.lease.String())
	if f.store != "" {
		m.cmd.Args = append(m.cmd.Args, "-store", f.store)
	}
	m.cmd.Args = append(m.cmd.Args, flags...)
	// With dozens of processes on a few cores, idle threads and garbage collection would cost more than the work.
	m.cmd.Env = append([]string{"GOMAXPROCS=1", "GOGC=400"}, os.Environ()...)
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
	go m.closeIdleConnections()
	f.await(m, m.listening)
	return m
}

// closeIdleConnections runs until the member has exited, since one that stops waits for its clients' idle connections.
func (m *kvMember) closeIdleConnections() {
	for tick := time.Tick(100 * time.Millisecond); ; {
		select {
		case <-tick:
			m.client.closeIdle()
		case <-m.exited:
			return
		}
	}
}

// httpAddress gives each member an IP address of its own where loopback has many. Clients go on calling
// members that have exited, and must not reach another server that has got the same port.
func httpAddress() string {
	if runtime.GOOS != "linux" {
		return anyPort
	}
	return fmt.Sprintf("127.%d.%d.%d:0", 1+rand.IntN(254), rand.IntN(256), 1+rand.IntN(254))
}

func (f *kvFleet) note(m *kvMember, text string) {
	var line struct{ Level, Msg, Key, Address, Listen, HTTP string }
	_ = json.Unmarshal([]byte(text), &line) // a panic is no JSON, and goes to the log
	f.mu.Lock()
	defer f.mu.Unlock()
	switch line.Msg {
	case "put":
		f.handled[line.Key] = append(f.handled[line.Key], m)
	case "listening":
		m.address, m.listen, m.http = line.Address, line.Listen, "http://"+line.HTTP
		close(m.listening)
	case "joined":
		close(m.joined)
	case "left":
		m.left = time.Now()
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
	return f.grow([]*kvMember{f.start(anyPort)}, size)
}

// grow starts members until there are size, and returns all once they have settled.
func (f *kvFleet) grow(members []*kvMember, size int) []*kvMember {
	members = slices.Clone(members)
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

// freeze sends SIGSTOP, and waits until all threads of the members stand still. The signal only takes
// effect once the thread that got it runs, and until then the other threads go on serving.
func (f *kvFleet) freeze(members ...*kvMember) {
	f.Helper()
	f.signal(syscall.SIGSTOP, members...)
	for _, m := range members {
		var status syscall.WaitStatus
		err := error(syscall.EINTR)
		for errors.Is(err, syscall.EINTR) {
			_, err = syscall.Wait4(m.cmd.Process.Pid, &status, syscall.WUNTRACED, nil)
		}
		require.NoError(f, err)
		require.False(f, status.Exited() || status.Signaled(), "%s has exited", m.address)
	}
}

// terminate sends SIGTERM to all at once, and checks that they exit with 0. It returns how
// long the slowest took to leave the cluster, which is before it is done with its HTTP clients.
func (f *kvFleet) terminate(members ...*kvMember) (took time.Duration) {
	f.Helper()
	began := time.Now()
	f.signal(syscall.SIGTERM, members...)
	for _, m := range members {
		<-m.exited
		require.NoError(f, m.err)
		took = max(took, m.left.Sub(began))
	}
	return took
}

func (f *kvFleet) crash(members ...*kvMember) {
	f.signal(syscall.SIGKILL, members...)
	for _, m := range members {
		<-m.exited
	}
}

// kvAnswer has either a status or an error.
type kvAnswer struct {
	code       int
	body, etag string
	err        error
}

// refused reports whether the request is known to have had no effect.
func (a kvAnswer) refused() bool {
	return a.code == http.StatusServiceUnavailable || errors.Is(a.err, syscall.ECONNREFUSED)
}

func (a kvAnswer) String() string {
	if a.err != nil {
		return a.err.Error()
	}
	return fmt.Sprint(a.code, " ", strings.TrimSpace(a.body))
}

func (f *kvFleet) request(m *kvMember, method, path, body string, header http.Header) kvAnswer {
	request, err := http.NewRequestWithContext(f.ctx, method, m.http+path, strings.NewReader(body))
	if err != nil {
		return kvAnswer{err: err}
	}
	maps.Copy(request.Header, header)
	response, err := m.client.do(request)
	if err != nil {
		return kvAnswer{err: err}
	}
	defer func() { _ = response.Body.Close() }()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		return kvAnswer{err: err}
	}
	return kvAnswer{code: response.StatusCode, body: string(text), etag: response.Header.Get("ETag")}
}

// do returns the status 0 if there is no answer.
func (f *kvFleet) do(m *kvMember, method, path, body string) (int, string) {
	a := f.request(m, method, path, body, nil)
	if a.err != nil {
		return 0, a.err.Error()
	}
	return a.code, a.body
}

func (f *kvFleet) status(m *kvMember) (s relays.Status) {
	_, text := f.do(m, http.MethodGet, "/status", "")
	require.NoError(f, json.Unmarshal([]byte(text), &s), text)
	return s
}

// balance waits until the members hold all shards in equal parts, and none is moving.
func (f *kvFleet) balance(members []*kvMember) {
	f.Helper()
	f.until("the shards are spread evenly", func() bool {
		var held []int
		var sum, all int
		for _, m := range members {
			kind := f.status(m).Kinds[0]
			if kind.Giving+kind.Taking > 0 {
				return false
			}
			held, sum, all = append(held, kind.Held), sum+kind.Held, kind.Shards
		}
		return sum == all && slices.Max(held)-slices.Min(held) <= 1
	})
}

func (f *kvFleet) until(what string, holds func() bool) {
	f.Helper()
	for tick := time.Tick(25 * time.Millisecond); !holds(); <-tick {
		require.NoError(f, f.ctx.Err(), "never came true: %s", what)
	}
}

// untilEach waits until holds has been true for each number below n. It tries
// many at once, since on a busy machine a request spends its time waiting for a CPU.
func (f *kvFleet) untilEach(what string, n int, holds func(int) bool) {
	f.Helper()
	const workers = 16
	held := make([]bool, n)
	f.until(what, func() bool {
		var round sync.WaitGroup
		for first := range workers {
			round.Go(func() {
				for i := first; i < n; i += workers {
					held[i] = held[i] || holds(i)
				}
			})
		}
		round.Wait()
		return !slices.Contains(held, false)
	})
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
