package topology

import (
	"html"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"
)

// xmlScanner yields a document's tags and checks that they nest. It never expands an entity that a DTD defines.
// Unlike encoding/xml it allocates nothing for a tag.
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

var attributeSpaces = strings.NewReplacer("\r\n", " ", "\r", " ", "\n", " ", "\t", " ")

func (x *xmlScanner) unescape(s string, pos int) string {
	return replaceEntities(s, func(name string) string {
		if name != "lt" && name != "gt" && name != "amp" && name != "quot" && name != "apos" {
			x.failf(pos, "the entity &%s; is not one of XML's own", name)
		}
		return namedEntity(name)
	})
}

// replaceEntities resolves numeric references, and passes other entities' names to named. A stray & stays.
func replaceEntities(s string, named func(string) string) string {
	if !strings.Contains(s, "&") {
		return s
	}
	const longestEntity = 34
	var out strings.Builder
	for {
		before, after, found := strings.Cut(s, "&")
		out.WriteString(before)
		if !found {
			return out.String()
		}
		name, _, closed := strings.Cut(after[:min(len(after), longestEntity)], ";")
		if r, ok := characterReference(name); closed && ok {
			out.WriteRune(r)
		} else if closed && name != "" && !strings.ContainsFunc(name, notAlphanumeric) {
			out.WriteString(named(name))
		} else {
			out.WriteByte('&')
			s = after
			continue
		}
		s = after[len(name)+1:]
	}
}

func characterReference(name string) (rune, bool) {
	digits, ok := strings.CutPrefix(strings.ToLower(name), "#")
	base := 10
	if hex, isHex := strings.CutPrefix(digits, "x"); isHex {
		digits, base = hex, 16
	}
	n, err := strconv.ParseUint(digits, base, 21)
	return rune(n), ok && err == nil && utf8.ValidRune(rune(n))
}

// namedEntity resolves an entity of HTML, which has all those of XML and GML. An unknown one stays.
func namedEntity(name string) string {
	entity := "&" + name + ";"
	if text := html.UnescapeString(entity); utf8.RuneCountInString(text) == 1 { // not just a prefix, as in &notes;
		return text
	}
	return entity
}

func notAlphanumeric(r rune) bool { return !unicode.IsLetter(r) && !unicode.IsDigit(r) }
