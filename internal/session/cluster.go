package session

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"

	"github.com/relay-overlay/relays/internal/frame"
)

// cluster is what tells this node's cluster from others.
type cluster struct {
	name      string
	foundings []frame.Founding
	past      []uint64 // what its Hello shows of those
}

// SetCluster gives the endpoint its cluster's name, which may be empty, and foundings.
func (e *Endpoint) SetCluster(name string, foundings []frame.Founding) {
	e.cluster = cluster{name: name, foundings: foundings}
	for _, f := range foundings {
		e.cluster.past = append(e.cluster.past, hashFounding(f, e.cfg.Identity.PublicKey()))
	}
}

// hashFounding ties a founding to a key, so that a stranger cannot repeat what it was shown.
func hashFounding(f frame.Founding, key PublicKey) uint64 {
	b := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64([]byte("relays past"), f.Time), f.Random)
	sum := sha256.Sum256(append(b, key[:]...))
	return binary.BigEndian.Uint64(sum[:])
}

// Past says what a node must prove before it is asked for a link.
type Past int

// A common past is a founding that both know. A node of version 1 cannot prove one.
const (
	AnyPast Past = iota
	CommonPastUnlessOld
	CommonPast
)

func (c *Conn) provesPast(wanted Past) bool {
	if wanted == AnyPast || wanted == CommonPastUnlessOld && c.version < 2 {
		return true
	}
	return slices.ContainsFunc(c.endpoint.cluster.foundings, func(f frame.Founding) bool {
		return slices.Contains(c.hello.Past, hashFounding(f, c.hello.Key))
	})
}

// CompareClusters returns why a node whose cluster has one name refuses a node whose has
// the other, or nil. A cluster without a name fits any, so that a name can be rolled out.
func CompareClusters(own, other string) error {
	if own == "" || other == "" || own == other {
		return nil
	}
	return fmt.Errorf("%w: %w: %q here and %q there", ErrRefused, ErrOtherCluster, own, other)
}

// checkCluster refuses a join across clusters, and tells the host. A ticket works across them.
func (c *Conn) checkCluster() error {
	e, address, name := c.endpoint, c.hello.Address, c.hello.Cluster
	err := CompareClusters(e.cluster.name, name)
	if err == nil || c.offer.Purpose != frame.Join {
		return nil
	}
	e.output(func() { e.cfg.Member.OtherCluster(address, name) })
	return err
}
