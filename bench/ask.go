package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"net"
	"slices"
	"sort"
	"sync"
	"sync/atomic"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/overlay"
)

const (
	manyCallers = 64
	manyKeys    = 10_000
)

// ask has a call for each size, so that one can be profiled alone.
func ask(ctx context.Context, s settings) error {
	if err := askAmong(ctx, s, 2, 32_000); err != nil {
		return err
	}
	if err := askAmong(ctx, s, 8, 16_000); err != nil {
		return err
	}
	return askAmong(ctx, s, 32, 16_000)
}

// askAmong measures Ask and Route in a cluster of one size, beside unary gRPC calls.
// The load is the number of calls in a measurement of throughput.
func askAmong(ctx context.Context, s settings, size, load int) error {
	secure, err := mutualTLS()
	if err != nil {
		return err
	}
	var (
		ours   keyedNodes
		theirs unaryMesh
	)
	defer ours.close()
	if err := ours.form(ctx, secure, size); err != nil {
		return err
	}
	keys := newKeyPlan(ours.group)
	defer theirs.close()
	if err := theirs.form(secure, keys); err != nil {
		return err
	}

	n, calls := amount(s, load, 2*manyCallers), amount(s, 1000, 20)
	byAsk, byRoute, byGRPC := ours.ask(ctx), ours.route(ctx), theirs.call(ctx)
	routeAll := func(n int) error {
		ours.handled.Store(0)
		if err := keys.fromMany(byRoute)(n); err != nil {
			return err
		}
		return await(ctx, "all messages are handled", func() bool { return ours.handled.Load() == int64(n) })
	}
	f, err := inTurn(amount(s, 5, 1),
		keys.warmedUp(byAsk, throughput(n, keys.fromMany(byAsk))),
		keys.warmedUp(byGRPC, throughput(n, keys.fromMany(byGRPC))),
		// Routing is faster, so it takes more messages to measure it as well.
		keys.warmedUp(byAsk, throughput(4*n, routeAll)),
		keys.warmedUp(byAsk, latency(calls, keys.fromOne(byAsk))),
		keys.warmedUp(byGRPC, latency(calls, keys.fromOne(byGRPC))))
	if err != nil {
		return err
	}
	header(fmt.Sprint(size, " nodes"), "unary gRPC")
	compare(fmt.Sprintf("Ask: calls a second, %d callers", manyCallers), f[0][0], f[1][0])
	compare("Ask: allocations a call", f[0][1], f[1][1])
	compare("Ask: median of one caller, µs", f[3][0], f[4][0])
	compare("Ask: 99th percentile, µs", f[3][1], f[4][1])
	compare("Route: messages handled a second", f[2][0], f[1][0])
	return nil
}

// mutualTLS returns settings that suit a node, a gRPC server and a gRPC client alike.
func mutualTLS() (*tls.Config, error) {
	id, err := newIdentity()
	if err != nil {
		return nil, err
	}
	configs, err := id.configs()
	if err != nil {
		return nil, err
	}
	secure := configs[1].TLS
	secure.ClientAuth, secure.ClientCAs = tls.RequireAndVerifyClientCert, secure.RootCAs
	return secure, nil
}

// keyedCall sends one message from a member to the owner of a key.
type keyedCall func(from int, key string) error

// keyPlan says who calls which keys. Members are numbered in the order of their shares.
type keyPlan struct {
	owned   [][]string    // each member's keys
	foreign [][]string    // for each member the keys of all others, shuffled
	lowest  []overlay.Key // the lowest hash among each member's keys
}

func newKeyPlan(nodes group) *keyPlan {
	p := &keyPlan{owned: make([][]string, len(nodes))}
	random := rand.New(rand.NewPCG(1, 1))
	var all []string
	// A member with a tiny share needs a key too, so that all pairs can be warmed up.
	for len(all) < manyKeys || slices.ContainsFunc(p.owned, func(keys []string) bool { return keys == nil }) {
		key := fmt.Sprint("key/", len(all))
		owner := slices.IndexFunc(nodes, func(node *relays.Node) bool { return node.Share().Owns(key) })
		all, p.owned[owner] = append(all, key), append(p.owned[owner], key)
	}
	for i, node := range nodes {
		lowest := overlay.Key(math.MaxUint64)
		for _, key := range p.owned[i] {
			lowest = min(lowest, overlay.Hash(key))
		}
		foreign := slices.DeleteFunc(slices.Clone(all), node.Share().Owns)
		random.Shuffle(len(foreign), func(a, b int) { foreign[a], foreign[b] = foreign[b], foreign[a] })
		p.lowest, p.foreign = append(p.lowest, lowest), append(p.foreign, foreign)
	}
	return p
}

// owner costs one hash and a binary search, as it would in a service that does its own routing.
func (p *keyPlan) owner(key string) int {
	hash := overlay.Hash(key)
	return sort.Search(len(p.lowest), func(i int) bool { return p.lowest[i] > hash }) - 1
}

// nth makes call number i. The members take turns, and none calls a key of its own.
func (p *keyPlan) nth(i int, call keyedCall) error {
	from, turn := i%len(p.foreign), i/len(p.foreign)
	return call(from, p.foreign[from][turn%len(p.foreign[from])])
}

// fromMany shares n calls among many callers. Each stays on one member, since the sizes divide their number.
func (p *keyPlan) fromMany(call keyedCall) func(n int) error {
	return func(n int) error {
		return atOnce(manyCallers, func(caller int) (err error) {
			for i := caller; i < n && err == nil; i += manyCallers {
				err = p.nth(i, call)
			}
			return err
		})
	}
}

// fromOne makes one call at a time, each from the next member.
func (p *keyPlan) fromOne(call keyedCall) func() error {
	i := 0
	return func() error {
		i++
		return p.nth(i, call)
	}
}

// warmedUp has all pairs talk before each measurement, since an idle way may have closed during the others' turns.
func (p *keyPlan) warmedUp(call keyedCall, measure func() ([]float64, error)) func() ([]float64, error) {
	return func() ([]float64, error) {
		err := atOnce(len(p.owned), func(from int) (err error) {
			for to := 0; to < len(p.owned) && err == nil; to++ {
				if to != from {
					err = call(from, p.owned[to][0])
				}
			}
			return err
		})
		if err != nil {
			return nil, fmt.Errorf("warming up: %w", err)
		}
		return measure()
	}
}

func atOnce(n int, f func(i int) error) error {
	var wg sync.WaitGroup
	errs := make([]error, n)
	for i := range n {
		wg.Go(func() { errs[i] = f(i) })
	}
	wg.Wait()
	return errors.Join(errs...)
}

func checkEcho(reply []byte, err error) error {
	if err == nil && len(reply) != bodySize {
		return fmt.Errorf("a reply has %d bytes instead of %d", len(reply), bodySize)
	}
	return err
}

// keyedNodes is a cluster that echoes Asks and counts routed messages.
type keyedNodes struct {
	group
	handled atomic.Int64
}

// form leaves the nodes in the order of their shares.
func (c *keyedNodes) form(ctx context.Context, secure *tls.Config, size int) error {
	for i := range size {
		// Names fix the shares, so that runs can be compared.
		node, err := c.start(relays.Config{Name: fmt.Sprint("node", i), Listen: loopback + ":0", TLS: secure})
		if err != nil {
			return err
		}
		node.Handle("echo", func(_ context.Context, m relays.Message) error {
			return m.Reply(relays.Message{Body: m.Body})
		})
		node.Handle("count", func(context.Context, relays.Message) error {
			c.handled.Add(1)
			return nil
		})
		if err := node.Join(ctx, c.group[0].Addr()); err != nil {
			return err
		}
	}
	formed := relaysCluster{group: c.group}
	if err := await(ctx, "the cluster has formed", func() bool { return formed.agreed(size) }); err != nil {
		return err
	}
	place := map[relays.MemberID]int{}
	for i, member := range c.group[0].View().Members {
		place[member.ID] = i
	}
	slices.SortFunc(c.group, func(a, b *relays.Node) int { return place[a.ID()] - place[b.ID()] })
	return nil
}

func (c *keyedNodes) ask(ctx context.Context) keyedCall {
	m := relays.Message{Action: "echo", Body: make([]byte, bodySize)}
	return func(from int, key string) error {
		reply, err := c.group[from].Ask(ctx, key, m)
		return checkEcho(reply.Body, err)
	}
}

func (c *keyedNodes) route(ctx context.Context) keyedCall {
	m := relays.Message{Action: "count", Body: make([]byte, bodySize)}
	return func(from int, key string) error { return c.group[from].Route(ctx, key, m) }
}

// unaryMesh is what a service would build without Relays: a gRPC server for each
// member, and a connection from each member to each other one.
type unaryMesh struct {
	keys    *keyPlan
	servers []*grpc.Server
	conns   map[[2]int]*grpc.ClientConn // by caller and owner
}

func echoService() *grpc.ServiceDesc {
	echo := func(_ any, _ context.Context, decode func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
		request := new(wrapperspb.BytesValue)
		if err := decode(request); err != nil {
			return nil, err
		}
		return wrapperspb.Bytes(request.GetValue()), nil
	}
	return &grpc.ServiceDesc{ServiceName: "bench.Echo", Methods: []grpc.MethodDesc{{MethodName: "Echo", Handler: echo}}}
}

func (u *unaryMesh) form(secure *tls.Config, keys *keyPlan) error {
	u.keys, u.conns = keys, map[[2]int]*grpc.ClientConn{}
	creds := credentials.NewTLS(secure)
	for to, owned := range keys.owned {
		if slices.ContainsFunc(owned, func(key string) bool { return keys.owner(key) != to }) {
			return errors.New("gRPC and Relays would disagree on the owner of a key")
		}
		listener, err := net.Listen("tcp", loopback+":0")
		if err != nil {
			return err
		}
		server := grpc.NewServer(grpc.Creds(creds))
		server.RegisterService(echoService(), nil)
		u.servers = append(u.servers, server)
		go func() { _ = server.Serve(listener) }() // if it fails, so do the calls
		for from := range keys.owned {
			if from == to {
				continue
			}
			conn, err := grpc.NewClient(listener.Addr().String(), grpc.WithTransportCredentials(creds))
			if err != nil {
				return err
			}
			u.conns[[2]int{from, to}] = conn
		}
	}
	return nil
}

func (u *unaryMesh) call(ctx context.Context) keyedCall {
	request := wrapperspb.Bytes(make([]byte, bodySize))
	return func(from int, key string) error {
		reply := new(wrapperspb.BytesValue)
		err := u.conns[[2]int{from, u.keys.owner(key)}].Invoke(ctx, "/bench.Echo/Echo", request, reply)
		return checkEcho(reply.GetValue(), err)
	}
}

func (u *unaryMesh) close() {
	for _, conn := range u.conns {
		_ = conn.Close() // the figures are taken by now
	}
	for _, server := range u.servers {
		server.Stop()
	}
}
