package topology

import (
	"cmp"
	"strings"
)

// graphMLKeys holds what the <key> elements say of labels and delays. Several keys may have one name:
// programs write one for nodes and one for edges, and NetworkX one for each type of value.
type graphMLKeys struct {
	labelKeys   map[string]labelKey // by id
	labelRanks  map[string]int      // by the attribute's name
	bestRank    int                 // of the labels that nodes have had so far
	hasLabels   bool
	rivalLabels tally

	edgeKeys     map[string]string // each name by its id, if delays are asked for
	hasDelayKey  bool
	defaultDelay delayCell
}

// A labelKey is a <key> whose values can name nodes.
type labelKey struct {
	rank int // All nodes are named by the attribute of the highest rank that occurs.
	pos  int // Of two values for one node, that of the later key counts.
}

// The attribute "label" ranks highest. Below it come "name" and yEd's graphics, in the order of their keys.
const (
	topLabelRank = 3
	noLabelRank  = -1
)

func newGraphMLKeys() graphMLKeys {
	return graphMLKeys{
		labelKeys:  map[string]labelKey{},
		labelRanks: map[string]int{"label": topLabelRank},
		edgeKeys:   map[string]string{},
	}
}

func (r *graphMLReader) key() {
	x := &r.xml
	domain, id := cmp.Or(strings.ToLower(x.attr("for")), "all"), x.attr("id")
	name := cmp.Or(x.attr("attr.name"), id)
	if domain == "node" || domain == "all" {
		r.nodeKey(id, strings.ToLower(name))
	}
	if r.delays != nil && (domain == "edge" || domain == "hyperedge" || domain == "all") {
		r.edgeKey(id, name)
	} else {
		x.skip()
	}
}

func (r *graphMLReader) nodeKey(id, name string) {
	switch {
	case name == "label" || name == "name":
	case name == "nodelabels" || r.xml.attr("yfiles.type") == "nodegraphics": // yEd Live and yEd
		name = "graphics"
	default:
		r.labelKeys[id] = cmp.Or(r.labelKeys[id], labelKey{rank: noLabelRank})
		return
	}
	r.hasLabels = true
	if r.labelRanks[name] == 0 {
		r.labelRanks[name] = topLabelRank - len(r.labelRanks)
	}
	r.labelKeys[id] = labelKey{r.labelRanks[name], r.xml.start}
}

// nodeChildren reads the elements within node v, and gives it its label.
func (r *graphMLReader) nodeChildren(v int) {
	var chosen labelKey
	for x := &r.xml; x.child(nil); {
		if !r.opts.Labels || !x.is("data") {
			r.other()
			continue
		}
		at, id := x.start, x.attr("key")
		key, declared := r.labelKeys[id]
		// Files written by hand often use a key that they don't declare, or none. These have rank 0.
		if !declared && id != "" && !sameWord(id, "label") || key.rank < r.bestRank {
			x.skip()
			continue
		}
		text := x.innerText()
		if text == "" {
			continue
		}
		if key.rank > r.bestRank {
			r.bestRank, r.labels, r.rivalLabels = key.rank, nil, tally{}
		}
		if before, labelled := r.labels[v]; labelled && before.text != text {
			r.rivalLabels.add(at)
		}
		if key.rank > chosen.rank || key.pos >= chosen.pos {
			chosen = key
			r.setLabel(v, text, at)
		}
	}
}

// edgeKey reads the rest of a <key>, which may declare the edges' delay and its default.
func (r *graphMLReader) edgeKey(id, name string) {
	isDelay := r.isDelay(name)
	if _, repeated := r.edgeKeys[id]; isDelay || !repeated {
		r.edgeKeys[id] = name
	}
	r.hasDelayKey = r.hasDelayKey || isDelay
	for x := &r.xml; x.child(nil); {
		if at := x.start; isDelay && x.is("default") {
			r.offerDelay(&r.defaultDelay, name, x.innerText(), at)
			r.defaultDelay.byDefault = true
		} else {
			x.skip()
		}
	}
}

// edgeChild reads an element within an edge, and puts it into delay if it holds that.
func (r *graphMLReader) edgeChild(delay *delayCell) {
	x := &r.xml
	if r.delays == nil || !x.is("data") {
		r.other()
		return
	}
	at, id := x.start, x.attr("key")
	name, declared := r.edgeKeys[id]
	// An id stands for the name if the key is not declared, or if no key has the name asked for.
	if !declared || !r.hasDelayKey {
		name = id
	}
	if strings.EqualFold(name, r.opts.LinkDelay) {
		r.offerDelay(delay, name, x.innerText(), at)
	} else {
		x.skip()
	}
}
