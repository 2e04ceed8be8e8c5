package overlay

import "encoding/binary"

// advertisement is what a process of a sorted overlay publishes in its label.
type advertisement struct {
	self Position
	// epoch changes when the process has lost a neighbour or could not grant a
	// request. Its neighbours then repeat their introductions and requests.
	epoch uint16
	// full says, for each side, that the process wants no more routed messages that
	// travel toward that side.
	full [2]bool
	// overloaded says that it wants no more expedited messages either.
	overloaded bool
	// table holds its neighbours' positions, in the order of the line.
	table []Position
}

const (
	advertisementVersion = 1
	advertisementHeader  = 4 + positionSize
)

func (ad *advertisement) encode() string {
	b := make([]byte, 2, advertisementHeader+positionSize*len(ad.table))
	b[0] = advertisementVersion
	for s, full := range ad.full {
		if full {
			b[1] |= 1 << s
		}
	}
	if ad.overloaded {
		b[1] |= 4
	}
	b = ad.self.append(binary.BigEndian.AppendUint16(b, ad.epoch))
	for _, p := range ad.table {
		b = p.append(b)
	}
	return string(b)
}

// decode reports whether label is an advertisement, and leaves ad as it is if not.
func (ad *advertisement) decode(label string) bool {
	size := len(label) - advertisementHeader
	if size < 0 || size%positionSize != 0 || size > maxSlots*positionSize || label[0] != advertisementVersion {
		return false
	}
	b := []byte(label)
	ad.full, ad.overloaded = [2]bool{b[1]&1 != 0, b[1]&2 != 0}, b[1]&4 != 0
	ad.epoch, ad.self, ad.table = binary.BigEndian.Uint16(b[2:]), readPosition(b[4:]), ad.table[:0]
	for b = b[advertisementHeader:]; len(b) > 0; b = b[positionSize:] {
		ad.table = append(ad.table, readPosition(b))
	}
	return true
}

// nearest returns the process's next neighbour on a side.
func (ad *advertisement) nearest(s side) (next Position, found bool) {
	for _, p := range ad.table {
		if s.before(ad.self, p) && (!found || s.before(p, next)) {
			next, found = p, true
		}
	}
	return next, found
}
