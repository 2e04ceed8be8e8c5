package grpclink

import (
	"bytes"
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"fmt"
	"math"

	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/peer"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/relaylayer"
)

// role is a side of a stream.
type role int

const (
	dialer role = iota
	listener
)

// greeting is what the first half of a handshake proves about the other side.
type greeting struct {
	frame.Hello
	rid         relaylayer.RID
	role        role
	certificate *x509.Certificate
}

// greet exchanges hellos, and signatures over both of them and the TLS session.
// So a proof is of no use on any other connection.
func (in *incarnation) greet(st *stream, me role) (*greeting, error) {
	mine := frame.Hello{MinVersion: frame.MinVersion, MaxVersion: frame.MaxVersion, Address: in.link.address}
	copy(mine.Key[:], in.key[ed25519.SeedSize:])
	_, _ = rand.Read(mine.Nonce[:]) // never fails

	g := &greeting{role: 1 - me}
	binding, err := in.link.channel(st.rpc.Context(), g)
	if err != nil {
		return nil, err
	}
	var hellos [2][]byte
	hellos[me] = mine.Encode()
	_ = st.write(hellos[me]) // the read tells why a stream has failed
	if hellos[g.role], err = st.read(); err != nil {
		return nil, err
	}
	if g.Hello, err = frame.DecodeHello(hellos[g.role]); err != nil {
		return nil, err
	}
	if frame.Version(mine, g.Hello) == 0 {
		return nil, fmt.Errorf("%w: the peer speaks %d to %d, this node %d to %d",
			ErrVersion, g.MinVersion, g.MaxVersion, mine.MinVersion, mine.MaxVersion)
	}
	if g.rid = ridOf(g.Key[:]); g.rid == in.rid {
		return nil, ErrSelf
	}

	_ = st.write(frame.EncodeProof(ed25519.Sign(in.key, transcript(me, hellos, binding))))
	b, err := st.read()
	if err != nil {
		return nil, err
	}
	proof, err := frame.DecodeProof(b)
	if err != nil {
		return nil, err
	}
	if !ed25519.Verify(g.Key[:], transcript(g.role, hellos, binding), proof) {
		return nil, errors.New("the peer cannot prove its RID")
	}
	return g, nil
}

func transcript(signer role, hellos [2][]byte, binding []byte) []byte {
	first, second := sha256.Sum256(hellos[dialer]), sha256.Sum256(hellos[listener])
	return bytes.Join([][]byte{[]byte("relays proof"), {byte(signer)}, first[:], second[:], binding}, nil)
}

// channel notes the peer's certificate in g, and returns a secret of the TLS session.
func (l *Link) channel(rpcCtx context.Context, g *greeting) ([]byte, error) {
	if l.cfg.Insecure {
		return nil, nil
	}
	var info credentials.TLSInfo
	if p, ok := peer.FromContext(rpcCtx); ok {
		info, _ = p.AuthInfo.(credentials.TLSInfo)
	}
	if len(info.State.PeerCertificates) == 0 {
		return nil, errors.New("the connection has no peer certificate: the gRPC server must use TLS and ask for one")
	}
	if g.role == dialer && l.cfg.Server != nil {
		if err := verifyClient(l.tls.Load(), info.State); err != nil {
			return nil, err
		}
	}
	g.certificate = info.State.PeerCertificates[0]
	return info.State.ExportKeyingMaterial("EXPORTER-relays-link", nil, 32)
}

// aboveAll is a node's weight toward a guest, whose word must not void the grants
// of all others.
const aboveAll = math.MaxInt32

func (s *session) onlyGuest() bool { return s.guest && !s.member }

// offer ties the session to what g proved, and returns this side's Open.
func (s *session) offer(g *greeting, purpose frame.Purpose) (frame.Open, error) {
	open := frame.Open{Purpose: purpose, Weight: s.in.weight()}
	s.mu.Lock()
	defer s.mu.Unlock()
	proved := names(g.certificate)
	if s.key != nil && !bytes.Equal(s.key, g.Key[:]) {
		return open, errors.New("the peer's RID belongs to another key")
	}
	if known := s.names[g.role]; known != "" && known != proved {
		return open, fmt.Errorf("the peer's RID belongs to %q, not to %q", known, proved)
	}
	s.key, s.names[g.role], s.certificate = g.Key[:], proved, g.certificate
	s.where.Store(&location{address: g.Address, stated: true})

	open.Standing, open.Received = s.standing, s.received
	if s.onlyGuest() && open.Weight > 0 {
		open.Weight = aboveAll
	}
	if purpose == frame.Carry && s.in.rid < s.rid {
		s.offered++
		open.Generation = s.offered
	}
	return open, nil
}

var (
	errExpelled = errors.New("the peer has given this node up")
	errGivenUp  = errors.New("one of the two nodes has given the other up")
)

// agree draws from both Opens the conclusion that the peer draws too. It returns
// nil if the session goes on.
func (s *session) agree(mine, theirs frame.Open) error {
	if mine.Standing == frame.Alive && theirs.Standing == frame.Alive {
		return nil
	}
	if mine.Standing == frame.Parted || theirs.Standing == frame.Parted {
		s.end(frame.Parted, nil)
		return errEnded
	}
	s.mu.Lock()
	peer := s.peer()
	s.mu.Unlock()
	if mine.Weight == aboveAll || !renews(s.in.rid, s.rid, mine, theirs) {
		s.end(frame.Crashed, errGivenUp)
		return errGivenUp
	}
	s.in.expel(peer)
	return errExpelled
}

// renews reports whether this side must give up its RID, when at least one has
// given up the other: the lighter does, or else the only one that was given up,
// or else the higher RID.
func renews(me, other relaylayer.RID, mine, theirs frame.Open) bool {
	switch {
	case mine.Weight != theirs.Weight:
		return mine.Weight < theirs.Weight
	case mine.Standing != theirs.Standing:
		return theirs.Standing == frame.Crashed
	}
	return me > other
}

func (in *incarnation) expel(by Peer) {
	if in.ctx.Err() != nil || in.expelled.Swap(true) {
		return
	}
	in.cancel()
	if in.host.Expelled != nil {
		in.host.Expelled(by)
	}
}

// generationOf returns the rank of a stream, which the lower RID draws.
func (s *session) generationOf(mine, theirs frame.Open) uint64 {
	if s.in.rid < s.rid {
		return mine.Generation
	}
	return theirs.Generation
}

func (st *stream) readOpen() (frame.Open, error) {
	b, err := st.read()
	if err != nil {
		return frame.Open{}, err
	}
	return frame.DecodeOpen(b)
}
