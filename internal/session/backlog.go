package session

import "github.com/relay-overlay/relays/internal/wire"

// What one peer may have waiting for the layer's verdict. A peer that keeps to
// its windows gets there only with hundreds of relays blocked at once.
const (
	maxBacklog      = 1 << 20
	maxBacklogBytes = 1 << 30
	// smallMessage is the size up to which the count alone bounds the bytes.
	smallMessage = 512
	// These are about what the records take in memory.
	paramSize, followerSize = 128, 96
)

// backlog measures the messages that the layer has got from a peer and not yet
// acknowledged. Those are the ones that it has parked.
type backlog struct {
	count, bytes int
	large        map[uint64]int // sizes by Seq
}

func (b *backlog) add(p *wire.Packet) error {
	b.count += len(p.Messages)
	for i := range p.Messages {
		m := &p.Messages[i]
		size := wire.Size(&m.Message) + len(m.Reach.Label.Data) + 16*(len(m.ControlKeys)+len(m.Path)) + followerSize*len(wire.Followers(&m.Message))
		for j := range m.Params {
			size += paramSize + len(m.Params[j].Label.Data)
		}
		if size > smallMessage {
			if b.large == nil {
				b.large = map[uint64]int{}
			}
			b.large[m.Seq] = size
			b.bytes += size
		}
	}
	if b.count > maxBacklog || b.bytes > maxBacklogBytes {
		return errBacklog
	}
	return nil
}

func (b *backlog) answer(a wire.Ack) {
	if wire.Partial(a) {
		return
	}
	b.count--
	if len(b.large) > 0 {
		b.bytes -= b.large[a.Seq]
		delete(b.large, a.Seq)
	}
}
