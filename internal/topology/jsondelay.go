package topology

import (
	"strconv"
	"strings"
)

// readDelays goes over the links once more, so that a file read without delays pays nothing for them.
func (r *jsonReader) readDelays() {
	for i, l := range r.links {
		var cell delayCell
		r.pos = l.pos
		r.findDelay(&cell)
		r.setDelay(i, cell)
	}
}

// findDelay looks through a link, and the objects in which programs wrap its attributes.
// The values of a link that is a list go by their number from 1.
func (r *jsonReader) findDelay(cell *delayCell) {
	isList, count := r.next() == '[', 0
	for key := range r.items() {
		if count++; isList {
			key = strconv.Itoa(count)
		}
		switch at := r.pos; {
		case isList && count <= 2:
			r.skip()
		case r.next() == '{' && (isList || wrapsAttributes(key)):
			r.findDelay(cell)
		case r.next() == '"':
			r.offerDelay(cell, key, r.str(), at)
		default:
			r.skip()
			value := r.text[at:r.pos]
			if value == "null" {
				value = ""
			}
			r.offerDelay(cell, key, value, at)
		}
	}
}

func wrapsAttributes(key string) bool {
	switch strings.ToLower(key) {
	case "data", "attributes", "metadata", "properties":
		return true
	}
	return false
}
