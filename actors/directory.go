package actors

import (
	"sync"
	"sync/atomic"

	"github.com/relay-overlay/relays/relaylayer"
)

// directory finds the node for each delivery, without a lock. A simulation
// numbers its nodes, and gets a table that is faster still.
type directory struct {
	numbered []atomic.Pointer[Node]
	others   sync.Map
}

func (d *directory) get(rid relaylayer.RID) *Node {
	if uint64(rid) < uint64(len(d.numbered)) {
		return d.numbered[rid].Load()
	}
	value, _ := d.others.Load(rid)
	n, _ := value.(*Node)
	return n
}

// set enters a node, or removes one if n is nil.
func (d *directory) set(rid relaylayer.RID, n *Node) {
	switch {
	case uint64(rid) < uint64(len(d.numbered)):
		d.numbered[rid].Store(n)
	case n == nil:
		d.others.Delete(rid)
	default:
		d.others.Store(rid, n)
	}
}

func (d *directory) each(f func(*Node)) {
	for i := range d.numbered {
		if n := d.numbered[i].Load(); n != nil {
			f(n)
		}
	}
	for _, value := range d.others.Range {
		if n, ok := value.(*Node); ok {
			f(n)
		}
	}
}
