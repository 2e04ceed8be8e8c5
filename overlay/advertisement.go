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
	// forming says that it is not yet [established]. Earlier releases never say so.
	forming bool
	// takesBare says that it answers bare requests. Earlier releases do not.
	takesBare bool
	// table holds its neighbours' positions, in the order of the line.
	table []Position
}

const (
	advertisementVersion = 1
	advertisementHeader  = 4 + positionSize
)

// flags returns the flags in the order of their bits. A reader ignores the bits that it
// does not know.
func (ad *advertisement) flags() [5]*bool {
	return [...]*bool{&ad.full[left], &ad.full[right], &ad.overloaded, &ad.forming, &ad.takesBare}
}

func (ad *advertisement) encode() string {
	b := make([]byte, 2, advertisementHeader+positionSize*len(ad.table))
	b[0] = advertisementVersion
	for i, flag := range ad.flags() {
		if *flag {
			b[1] |= 1 << i
		}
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
	for i, flag := range ad.flags() {
		*flag = b[1]>>i&1 != 0
	}
	ad.epoch, ad.self, ad.table = binary.BigEndian.Uint16(b[2:]), readPosition(b[4:]), ad.table[:0]
	if count := size / positionSize; count > cap(ad.table) {
		ad.table = make([]Position, 0, count) // Append would double it, and there is one for each link.
	}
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
