package node

import (
	"cmp"
	"math/rand/v2"
	"sync"
	"sync/atomic"
	"time"

	"github.com/relay-overlay/relays/internal/clock"
	"github.com/relay-overlay/relays/internal/executor"
	"github.com/relay-overlay/relays/internal/membership"
	"github.com/relay-overlay/relays/internal/service"
	"github.com/relay-overlay/relays/internal/shard"
	"github.com/relay-overlay/relays/internal/view"
	"github.com/relay-overlay/relays/overlay"
	"github.com/relay-overlay/relays/process"
)

// The settings that a service leaves at their defaults.
const (
	DefaultWorkers     = 64
	DefaultWindow      = 1024
	DefaultWindowBytes = 4 << 20
	// patience is about ten message delays in a data centre.
	patience = 20 * time.Millisecond
)

// Config describes a [Node].
type Config struct {
	// These may be empty. Metadata has passed [CheckMetadata].
	Name, Address, Cluster, Metadata string
	// MinMembers is 0 for no minimum.
	MinMembers int
	Lease      time.Duration
	// Solitary says that the node can never have a peer.
	Solitary bool
	// Admit is nil if all may join.
	Admit AskAdmit
	// Workers is 0 for the default. Fixed says that no extra one is ever added.
	Workers int
	Fixed   bool
	// Window and WindowBytes bound each queue of messages. They are 0 for the defaults.
	Window, WindowBytes int
	// PieceSize is that of [shard.Config].
	PieceSize int

	Host  Host
	Clock clock.Clock
	Rand  *rand.Rand
}

// Node is one member of a cluster.
type Node struct {
	cfg      Config
	executor *service.Executor
	shards   *shard.Machine
	inbox    inbox
	// These change under mu, and can be read without.
	stage   atomic.Int32
	current atomic.Pointer[Incarnation]
	view    atomic.Pointer[view.View]
	// shardsOf is the incarnation that the shard machine acts for. It is set a moment before current.
	shardsOf atomic.Pointer[Incarnation]

	mu       sync.Mutex
	machine  *membership.Machine
	metadata string
	watchers []*Watcher
	// running counts the incarnations whose actors have yet to send their last packet.
	running int
	// lastHook says that the node has ended, and the user has yet to get its entities.
	lastHook bool
	// release is called when neither is left.
	release func()
	done    chan struct{}
}

// New returns a node that [Node.Start] has yet to start.
func New(cfg Config) *Node {
	cfg.Window, cfg.WindowBytes = cmp.Or(cfg.Window, DefaultWindow), cmp.Or(cfg.WindowBytes, DefaultWindowBytes)
	n := &Node{cfg: cfg, metadata: cfg.Metadata, done: make(chan struct{})}
	n.executor = executor.New(executor.Config[service.Job]{
		Workers: cmp.Or(cfg.Workers, DefaultWorkers), Fixed: cfg.Fixed, Run: cfg.Host.Run, Move: cfg.Host.Move, Clock: cfg.Clock,
		Count: (*service.Job).Count,
	})
	n.shards = shard.New(shard.Config{Lease: cfg.Lease, Patience: patience, MinMembers: cfg.MinMembers, PieceSize: cfg.PieceSize},
		&shardEnv{Clock: cfg.Clock, n: n})
	n.machine = membership.New(membership.Config{Address: cfg.Address, Lease: cfg.Lease, Patience: patience, Rand: cfg.Rand},
		env{clock.Guarded(cfg.Clock, n.do), n})
	return n
}

// Start begins the first incarnation. After an error the node is of no use.
func (n *Node) Start() (err error) {
	n.do(func() {
		if err = n.beginIncarnation(); err == nil && n.cfg.Solitary {
			n.shards.Ready()
		}
	})
	return err
}

// do runs f under the node's lock.
func (n *Node) do(f func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	f()
}

// Stage returns where the node is in its life.
func (n *Node) Stage() membership.Stage { return membership.Stage(n.stage.Load()) }

// Current returns the last incarnation that has begun.
func (n *Node) Current() *Incarnation { return n.current.Load() }

// Join is [membership.Machine.Join].
func (n *Node) Join(addresses []string, done func(error)) (cancel func(cause error)) {
	var cancelLocked func(error)
	n.do(func() { cancelLocked = n.machine.Join(addresses, done) })
	return func(cause error) { n.do(func() { cancelLocked(cause) }) }
}

// Leave begins the departure.
func (n *Node) Leave() { n.do(n.machine.Leave) }

// Close ends the node at once.
func (n *Node) Close() {
	n.do(func() {
		n.machine.Close()
		n.endShards(membership.ErrClosed)
		n.releaseIfDown()
	})
}

// Done is closed when the node is gone.
func (n *Node) Done() <-chan struct{} { return n.done }

// Err returns nil until the node is gone, and then why, unless it has left in order.
func (n *Node) Err() (err error) {
	n.do(func() {
		if n.Stage() == membership.Gone {
			err = n.machine.Result()
		}
	})
	return err
}

// WaitsFor says what keeps a leaver.
func (n *Node) WaitsFor() string {
	return cmp.Or(n.shards.WaitsFor(), n.Current().actor.WaitsFor(), "its peers to answer its goodbye")
}

// Share returns the keys that the node owns.
func (n *Node) Share() (share executor.Share) {
	in := n.Current()
	in.locked(func() { share = in.service.Share() })
	return share
}

// Place returns the node's place in the overlay.
func (n *Node) Place() (place overlay.Place) {
	in := n.Current()
	in.locked(func() { place = in.service.Place() })
	return place
}

// Counts says how much the node holds.
func (n *Node) Counts() (c service.Counts) {
	in := n.Current()
	in.locked(func() { c = in.service.Counts() })
	_ = in.act(func(ctx process.Context) { c.Links = in.service.Links(ctx) }) // A process that has stopped has none.
	return c
}
