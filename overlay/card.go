package overlay

import "encoding/binary"

// card is what a process of a sorted overlay publishes in its label.
type card struct {
	self Position
	// epoch changes when what was asked of the process may have come to nothing.
	epoch uint16
	// full says that it takes no more routed messages that travel to a side.
	full [2]bool
	// table holds its neighbours' positions, in the order of the line.
	table []Position
}

const (
	cardVersion = 1
	cardHeader  = 4 + positionSize
)

func (c *card) encode() string {
	b := make([]byte, 2, cardHeader+positionSize*len(c.table))
	b[0] = cardVersion
	for s, full := range c.full {
		if full {
			b[1] |= 1 << s
		}
	}
	b = c.self.append(binary.BigEndian.AppendUint16(b, c.epoch))
	for _, p := range c.table {
		b = p.append(b)
	}
	return string(b)
}

// decode reports whether label is a card, and leaves c as it is if not.
func (c *card) decode(label string) bool {
	size := len(label) - cardHeader
	if size < 0 || size%positionSize != 0 || size > maxSlots*positionSize || label[0] != cardVersion {
		return false
	}
	b := []byte(label)
	c.full = [2]bool{b[1]&1 != 0, b[1]&2 != 0}
	c.epoch, c.self, c.table = binary.BigEndian.Uint16(b[2:]), readPosition(b[4:]), c.table[:0]
	for b = b[cardHeader:]; len(b) > 0; b = b[positionSize:] {
		c.table = append(c.table, readPosition(b))
	}
	return true
}

// nearest returns the process's next neighbour on a side.
func (c *card) nearest(s side) (next Position, found bool) {
	for _, p := range c.table {
		if s.before(c.self, p) && (!found || s.before(p, next)) {
			next, found = p, true
		}
	}
	return next, found
}
