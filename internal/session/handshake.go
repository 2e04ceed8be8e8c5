package session

import (
	"errors"
	"fmt"

	"github.com/relay-overlay/relays/internal/frame"
	"github.com/relay-overlay/relays/internal/wire"
)

// handshake is what a connection has learned so far.
type handshake struct {
	intent   intent // only for a dialer
	security Security
	hellos   [2][]byte   // by role
	hello    frame.Hello // the peer's
	version  int
	accepted bool // by the kernel at the address that was dialled
	peerRID  wire.RID
	session  *session
	offer    frame.Open // this side's
	granted  wire.Param // by the peer's answer
}

// intent is what a connection was dialled for.
type intent struct {
	purpose frame.Purpose
	ticket  []byte
	target  wire.RID // of a connection that is to be carried
	// proved is called once the peer has proved its RID. Unless it returns true,
	// the connection closes with its error.
	proved func(*Conn) (goOn bool, err error)
	// done is called once, when the connection closes or is attached or carrying.
	done func(*Conn, error)
}

// Accepted says that a dial has got a TCP connection, which no program need have seen.
func (c *Conn) Accepted() { c.accepted = true }

// Connected says that a dial has succeeded.
func (c *Conn) Connected(security Security) {
	if c.state != dialling {
		return
	}
	e, cfg := c.endpoint, &c.endpoint.cfg
	c.state, c.security, c.accepted = awaitingHello, security, true
	c.hellos[c.role] = frame.Hello{
		MinVersion: frame.MinVersion, MaxVersion: cfg.MaxVersion,
		Key: cfg.Identity.PublicKey(), Nonce: cfg.Identity.Nonce(), Address: cfg.Address,
		Cluster: e.cluster.name.At(cfg.Clock.Now()), Past: e.cluster.past, Unserved: cfg.Mounted && !e.everDialled,
	}.Encode()
	c.write(c.hellos[c.role])
}

func (c *Conn) continueHandshake(b []byte) error {
	// After a pause, a frame can come before the timer does.
	if c.endpoint.cfg.Clock.Now().After(c.deadline) {
		return errSlowHandshake
	}
	switch c.state {
	case awaitingHello:
		return c.onHello(b)
	case awaitingProof:
		return c.onProof(b)
	case awaitingOpen:
		return c.onOpen(b)
	case awaitingAnswer:
		return c.onAnswer(b)
	default:
		return fmt.Errorf("%w: none is due", frame.ErrMalformed)
	}
}

func (c *Conn) onHello(b []byte) (err error) {
	if c.hello, err = frame.DecodeHello(b); err != nil {
		return err
	}
	own := frame.Hello{MinVersion: frame.MinVersion, MaxVersion: c.endpoint.cfg.MaxVersion}
	if c.version = frame.Version(own, c.hello); c.version == 0 {
		return fmt.Errorf("%w: the peer speaks %d to %d, this node %d to %d",
			ErrVersion, c.hello.MinVersion, c.hello.MaxVersion, own.MinVersion, own.MaxVersion)
	}
	if c.peerRID = ridOf(c.hello.Key); c.peerRID == c.endpoint.rid {
		return ErrSelf
	}
	c.state, c.hellos[c.role.other()] = awaitingProof, b
	c.write(frame.EncodeProof(c.endpoint.cfg.Identity.Sign(transcript(c.role, c.hellos, c.security.Binding))))
	return nil
}

func (c *Conn) onProof(b []byte) error {
	proof, err := frame.DecodeProof(b)
	if err != nil {
		return err
	}
	if !c.endpoint.cfg.Identity.Verify(c.hello.Key, transcript(c.role.other(), c.hellos, c.security.Binding), proof) {
		return errors.New("the peer cannot prove its RID")
	}
	if c.state = awaitingOpen; c.role == listener {
		return nil
	}
	if goOn, err := c.intent.proved(c); !goOn {
		c.Close(err)
		return nil
	}
	return c.sendOpen(c.intent)
}

// sendOpen ties the session to what the peer has proved, and says what this side thinks of it.
func (c *Conn) sendOpen(intent intent) error {
	s := c.endpoint.session(c.peerRID)
	if s.key != nil && *s.key != c.hello.Key {
		return errors.New("the peer's RID belongs to another key")
	}
	if known := s.names[c.role.other()]; known != "" && known != c.security.Names {
		return fmt.Errorf("the peer's RID belongs to %q, not to %q", known, c.security.Names)
	}
	s.key, s.names[c.role.other()], s.certificate = new(c.hello.Key), c.security.Names, c.security.Certificate
	s.address, s.addressStated, s.unserved = c.hello.Address, true, c.hello.Unserved || c.version < 2
	s.learnVersion(c.version)

	if c.session = s; c.role == dialer && intent.purpose == frame.Join {
		c.askToJoin()
	}
	standing, side := s.claim()
	c.offer = frame.Open{
		Purpose: intent.purpose, Standing: standing, Weight: side.weight, Lowest: side.lowest,
		Received: s.received, Ticket: intent.ticket, Target: intent.target,
	}
	if c.role == dialer {
		c.awaitAnswerToOffer()
	}
	if intent.purpose == frame.Exchange && c.endpoint.rid < s.rid {
		s.offered++
		c.offer.Generation = s.offered
	}
	c.write(c.offer.Encode())
	return nil
}

func (c *Conn) onOpen(b []byte) error {
	theirs, err := frame.DecodeOpen(b)
	if err == nil && c.role == listener {
		err = c.sendOpen(intent{purpose: theirs.Purpose})
	} else if err == nil {
		c.offerAnswered()
	}
	if err == nil {
		err = c.compareStandings(theirs)
	}
	switch {
	case err != nil:
		return err
	case c.offer.Purpose == frame.Exchange:
		generation := theirs.Generation
		if c.endpoint.rid < c.peerRID {
			generation = c.offer.Generation
		}
		return c.session.attach(c, generation, theirs.Received)
	case c.offer.Purpose == frame.Notify:
		c.finish(nil)
	case c.role == dialer:
		c.state = awaitingAnswer
	case c.offer.Purpose == frame.Carry:
		c.carry(theirs.Target)
	default:
		c.admit(theirs)
	}
	return nil
}
