package session

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"slices"
	"time"

	"github.com/relay-overlay/relays/internal/frame"
)

// cluster is what tells this node's cluster from others.
type cluster struct {
	name      ClusterName
	foundings []frame.Founding
	past      []uint64 // what its Hello shows of those
}

// SetCluster gives the endpoint its cluster's name, which may be empty, and foundings.
func (e *Endpoint) SetCluster(name string, foundings []frame.Founding) {
	e.cluster.name.Set(name)
	e.cluster.foundings, e.cluster.past = foundings, nil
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

// ClusterName is the name that a node goes by. The zero value is none, and fits any other,
// so that a name can be rolled out.
type ClusterName struct {
	// given is the node's own, or else that of the members in its view.
	given string
	// adopted bridges the time from a join until the view has those members. Otherwise a
	// node without a name could join two clusters at once, and merge them.
	adopted string
	until   time.Time
}

// Set gives the name by the view. That ends an adopted one, which would otherwise outlast the members who bear it.
func (n *ClusterName) Set(name string) {
	if n.given = name; name != "" {
		n.adopted = ""
	}
}

// At returns the name at some time.
func (n *ClusterName) At(now time.Time) string {
	if n.given == "" && now.Before(n.until) {
		return n.adopted
	}
	return n.given
}

// NamesClash reports whether two names are those of different clusters. The empty name fits any.
func NamesClash(a, b string) bool { return a != "" && b != "" && a != b }

// Check returns why the node refuses one that goes by another name, or nil.
func (n *ClusterName) Check(other string, now time.Time) error {
	if own := n.At(now); NamesClash(own, other) {
		return fmt.Errorf("%w: %w: %q and %q", ErrRefused, ErrOtherCluster, own, other)
	}
	return nil
}

// Adopt follows a join, in either direction, that has passed Check.
func (n *ClusterName) Adopt(other string, until time.Time) {
	if n.given == "" && other != "" {
		n.adopted, n.until = other, until
	}
}

// checkCluster refuses a join across clusters, and tells the host. A ticket works across them.
func (c *Conn) checkCluster() error {
	if c.offer.Purpose != frame.Join || c.endpoint.cfg.Member == nil {
		return nil
	}
	e, address, name := c.endpoint, c.hello.Address, c.hello.Cluster
	err := e.cluster.name.Check(name, e.cfg.Clock.Now())
	if err != nil {
		e.output(func() { e.cfg.Member.OtherCluster(address, name) })
	}
	return err
}

// joinCluster is checkCluster for a request that is granted, in either direction.
func (c *Conn) joinCluster() error {
	e, err := c.endpoint, c.checkCluster()
	if err == nil && c.offer.Purpose == frame.Join {
		e.cluster.name.Adopt(c.hello.Cluster, e.cfg.Clock.Now().Add(e.cfg.Lease))
	}
	return err
}
