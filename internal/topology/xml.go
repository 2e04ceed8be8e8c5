package topology

// This file reads XML by hand, because encoding/xml refuses files that must open, even with Strict off:
// XML 1.1 and control characters, which Save writes for some names, "--" in a comment, and "<" in an
// attribute. It also made a GraphML file of a million edges take 5 times the CPU time and 1.6 times the memory.

import (
	"cmp"
	"strings"
)

// xmlScanner yields a document's tags and checks that they nest. It never expands an entity that a DTD defines.
// The first call of child moves to the root element. After each call that returns true, the caller
// must read that element to its end, with child or skip.
type xmlScanner struct {
	*document
	open []string // the names of the elements that enclose the position

	// The last start tag.
	name  string // without its namespace prefix
	start int
	attrs []xmlAttr
	empty bool // as in <a/>, and not yet closed by child
}

type xmlAttr struct{ name, value string }

// child moves to the next child of the current element. At that element's end it returns false.
// Text on the way is added to text, if that is not nil.
func (x *xmlScanner) child(text *strings.Builder) bool {
	if x.empty {
		x.empty = false
		return false
	}
	for x.more() {
		gap := strings.IndexByte(x.rest(), '<')
		if gap < 0 {
			break
		}
		if text != nil {
			text.WriteString(x.unescape(x.rest()[:gap], x.pos))
		}
		x.start = min(x.pos+gap, len(x.text))
		x.pos = x.start + 1
		switch x.peek() {
		case '/':
			x.endTag()
			return false
		case '?':
			x.until("?>", "a processing instruction")
		case '!':
			x.declaration(text)
		default:
			x.startTag()
			return x.err == nil
		}
	}
	if len(x.open) > 0 {
		x.failf(len(x.text), "the file ends inside <%s>", printable(x.open[len(x.open)-1]))
	}
	return false
}

// skip steps over the rest of the current element.
func (x *xmlScanner) skip() {
	for x.child(nil) {
		x.skip()
	}
}

// innerText returns the current element's text, or else the first text within it, which in yEd's graphics is the label.
func (x *xmlScanner) innerText() string {
	var own strings.Builder
	inner := ""
	for x.child(&own) {
		inner = cmp.Or(inner, x.innerText())
	}
	return cmp.Or(strings.TrimSpace(own.String()), inner)
}

// firstGraph reads the children of the root: the first <graph> with graph, and all but graphs with other.
func (x *xmlScanner) firstGraph(graph, other func()) {
	var others tally
	for seen := false; x.child(nil); {
		switch {
		case !x.is("graph"):
			other()
		case seen:
			others.add(x.start)
			x.skip()
		default:
			seen = true
			graph()
		}
	}
	x.noteOtherGraphs(others)
}

func (x *xmlScanner) declaration(text *strings.Builder) {
	switch {
	case x.accept("!--"):
		x.until("-->", "a comment")
	case x.accept("![CDATA["):
		if data := x.until("]]>", "a CDATA section"); text != nil {
			text.WriteString(data)
		}
	default:
		// A DOCTYPE's inner declarations, after its "[", come here one by one.
		for x.more() && !x.accept(">") && !x.accept("[") {
			c := x.peek()
			if x.pos++; c == '"' || c == '\'' {
				x.until(string(c), "a quote")
			}
		}
	}
}

func (x *xmlScanner) word() string {
	rest, n := x.rest(), 0
	for n < len(rest) {
		if c := rest[n]; c <= '>' && (c <= ' ' || c >= '<' || c == '/' || c == '"' || c == '\'') {
			break
		}
		n++
	}
	x.pos += n
	return rest[:n]
}

func (x *xmlScanner) startTag() {
	name := x.word()
	if name == "" {
		x.expected(x.start, "a tag")
	}
	x.name, x.attrs = name[strings.IndexByte(name, ':')+1:], x.attrs[:0]
	for x.err == nil {
		x.skipSpace()
		switch {
		case x.peek() == '>' && len(x.open) >= maxDepth:
			x.fail(x.start, errDepth)
		case x.peek() == '>':
			x.pos++
			x.open = append(x.open, name)
			return
		case x.peek() == '/' && x.accept("/>"):
			x.empty = true
			return
		default:
			x.attribute()
		}
	}
}

func (x *xmlScanner) attribute() {
	at := x.pos
	name := x.word()
	x.skipSpace()
	assigned := x.accept("=")
	x.skipSpace()
	quote := x.peek()
	if name == "" || !assigned || quote != '"' && quote != '\'' {
		x.expected(at, `name="value" or the end of the tag`)
		return
	}
	x.pos++
	x.attrs = append(x.attrs, xmlAttr{name, x.until(x.text[x.pos-1:x.pos], "a quote")})
}

func (x *xmlScanner) endTag() {
	x.pos++
	name := x.word()
	x.skipSpace()
	switch last := len(x.open) - 1; {
	case last < 0:
		x.failf(x.start, "</%s> closes nothing", printable(name))
	case !x.accept(">") || !strings.EqualFold(name, x.open[last]):
		x.expected(x.start, "</"+printable(x.open[last])+">")
	default:
		x.open = x.open[:last]
	}
}

func (x *xmlScanner) is(name string) bool { return sameWord(x.name, name) }

// sameWord compares s with an ASCII word, in any letter case.
func sameWord(s, word string) bool {
	return len(s) == len(word) && (s == word || strings.EqualFold(s, word))
}

// attr returns the value of an attribute of the last start tag, or "".
func (x *xmlScanner) attr(name string) string {
	for _, a := range x.attrs {
		if !sameWord(a.name, name) {
			continue
		}
		if !strings.ContainsFunc(a.value, func(r rune) bool { return r < ' ' || r == '&' }) {
			return a.value
		}
		return x.unescape(attributeSpaces.Replace(a.value), x.start)
	}
	return ""
}

// required is attr for an attribute that the element must have.
func (x *xmlScanner) required(name string) string {
	value := x.attr(name)
	if value == "" {
		x.failf(x.start, "<%s> has no %s", printable(x.name), name)
	}
	return value
}

var attributeSpaces = strings.NewReplacer("\r\n", " ", "\r", " ", "\n", " ", "\t", " ")

func (x *xmlScanner) unescape(s string, pos int) string {
	return replaceEntities(s, func(name string) string {
		if name != "lt" && name != "gt" && name != "amp" && name != "quot" && name != "apos" {
			x.failf(pos, "the entity &%s; is not one of XML's own", name)
		}
		return namedEntity(name)
	})
}
