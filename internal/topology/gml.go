package topology

// This file reads GML by hand, because neither the standard library nor gonum has a reader for it.

import (
	"cmp"
	"strconv"
	"strings"
)

// gmlReader reads the Graph Modelling Language: nested lists of keys and values.
type gmlReader struct {
	roster
	depth     int
	hasLabels bool

	astray, rivals, cutWords tally
}

// gmlPair is a key with a number, a string, or a list whose "[" has been read.
type gmlPair struct {
	key, value   string
	pos          int
	list, quoted bool
}

func startsGML(text string) bool {
	const preamble = 20 // pairs such as Creator and Version
	r := gmlReader{roster: roster{document: newDocument(text, Options{})}}
	for range preamble {
		p, ok := r.pair()
		if !ok {
			break
		}
		if p.list {
			return sameWord(p.key, "graph")
		}
	}
	return false
}

func readGML(d *document) {
	r := gmlReader{roster: roster{document: d}}
	var others tally
	seen := false
	for p, ok := r.pair(); ok; p, ok = r.pair() {
		switch isGraph := p.list && sameWord(p.key, "graph"); {
		case isGraph && !seen:
			seen = true
			r.members()
			continue
		case isGraph:
			others.add(p.pos)
			r.skip(p, &tally{})
			continue
		case p.isNodeOrEdge():
			d.failf(p.pos, "this %s stands outside graph [ ]", p.key)
		}
		r.skip(p, &r.astray)
	}
	if !seen {
		d.expected(0, "graph [")
	}
	d.noteOtherGraphs(others)
	d.noteTally(r.astray, "list", "skipped %s for nodes or edges, not directly within graph [ ]")
	d.noteTally(r.rivals, "value", "skipped %s of a repeated id, label, source or target; the first counts")
	d.noteTally(r.cutWords, "comment", cutWordsNote)
	r.finish(r.hasLabels)
}

// pair reads the next pair of the current list. At the list's end it returns false.
func (r *gmlReader) pair() (gmlPair, bool) {
	r.skipComments()
	p := gmlPair{pos: r.pos}
	switch c := r.peek(); {
	case c == 0 && r.depth == 0:
		return p, false
	case c == ']' && r.depth > 0:
		r.pos++
		r.depth--
		return p, false
	case !isWordByte(c) || isDigit(c):
		r.expected(r.pos, "a key or a matching ]")
		return p, false
	}
	p.key = r.word()
	r.skipComments()
	switch r.peek() {
	case '[':
		r.pos++
		p.list = true
		if r.depth++; r.depth > maxDepth {
			r.fail(p.pos, errDepth)
		}
	case '"':
		p.value, p.quoted = r.str(), true
	default:
		if p.value = r.word(); p.value == "" {
			r.failf(p.pos, "the key %s has no value", excerpt(p.key))
		} else if r.peek() == '#' {
			r.cutWords.add(r.pos)
		}
	}
	return p, r.err == nil
}

// str reads a string. GML has no escapes, but some programs write \" all the same.
func (r *gmlReader) str() string {
	rest := r.rest()
	r.pos++
	plain := r.until(`"`, "a quote")
	if !strings.HasSuffix(plain, `\`) {
		return plain
	}
	end, _ := closingQuote(rest)
	if end < 0 || end+1 == len(rest) || !isSpace(rest[end+1]) && rest[end+1] != ']' || strings.Contains(rest[:end], "\n") {
		return plain
	}
	r.pos += end - len(plain) - 1
	return strings.ReplaceAll(rest[1:end], `\"`, `"`)
}

func (r *gmlReader) word() string {
	rest, n := r.rest(), 0
	for n < len(rest) && rest[n] > ' ' && rest[n] != '[' && rest[n] != ']' && rest[n] != '"' && rest[n] != '#' && !startsNoBreak(rest[n:]) {
		n++
	}
	r.pos += n
	return rest[:n]
}

func (p gmlPair) isNodeOrEdge() bool {
	return p.list && (sameWord(p.key, "node") || sameWord(p.key, "edge"))
}

// skip steps over the rest of a list, and counts the nodes and edges in it.
func (r *gmlReader) skip(p gmlPair, lost *tally) {
	if p.isNodeOrEdge() {
		lost.add(p.pos)
	}
	for p.list {
		inner, ok := r.pair()
		if !ok {
			return
		}
		r.skip(inner, lost)
	}
}

// name returns the value as a node's name. +7 and 07 are the number 7.
func (p gmlPair) name() string {
	if p.quoted {
		return replaceEntities(p.value, namedEntity)
	}
	if len(p.value) > 1 && strings.IndexByte("+-0", p.value[0]) >= 0 {
		if n, err := strconv.ParseInt(p.value, 10, 64); err == nil {
			return strconv.FormatInt(n, 10)
		}
	}
	return p.value
}

func (r *gmlReader) members() {
	for p, ok := r.pair(); ok; p, ok = r.pair() {
		switch {
		case p.list && sameWord(p.key, "edge"):
			source, target, delay := r.values("source", "target", r.delays != nil)
			if source == "" || target == "" {
				r.failf(p.pos, "an edge needs a source and a target")
			}
			r.edge(r.node(source, p.pos), r.node(target, p.pos), p.pos)
			r.setLastDelay(delay.text, delay.pos)
		case p.list && sameWord(p.key, "node"):
			id, label, _ := r.values("id", "label", false)
			r.hasLabels = r.hasLabels || label != "" && label != id
			if id == "" && label == "" {
				// GML lets a node that no edge names go without an id.
				id = "unnamed" + strconv.Itoa(len(r.graph.Names))
			}
			r.setLabel(r.declare(cmp.Or(id, label), p.pos), label, p.pos)
		default:
			r.skip(p, &r.astray)
		}
	}
}

// values reads the rest of a node's or edge's list, and returns the values of two of its keys, and the delay if it is wanted.
func (r *gmlReader) values(keyA, keyB string, wantDelay bool) (a, b string, delay delayCell) {
	for p, ok := r.pair(); ok; p, ok = r.pair() {
		switch {
		case p.isNodeOrEdge():
			r.failf(p.pos, "a ] is missing before this %s", p.key)
		case p.list:
			r.skip(p, &r.astray)
		case a == "" && sameWord(p.key, keyA):
			a = p.name()
		case b == "" && sameWord(p.key, keyB):
			b = p.name()
		case sameWord(p.key, keyA) && p.name() != a, sameWord(p.key, keyB) && p.name() != b:
			r.rivals.add(p.pos)
		case wantDelay:
			r.offerDelay(&delay, p.key, p.value, p.pos)
		}
	}
	return a, b, delay
}
