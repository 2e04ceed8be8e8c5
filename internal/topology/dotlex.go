package topology

// DOT is read by hand, here and in dot.go, because gonum's parser refuses files that Graphviz reads: lists of
// nodes, as in a, b -> c, and strings joined by +, which Save writes for some names. Its syntax tree alone
// also took 6 times the CPU time and 3 times the memory for a million edges.

import "strings"

// dotToken is a kind of token. Punctuation is its own byte.
type dotToken byte

const (
	dotEnd dotToken = iota
	dotID
	dotArrow
	dotDashes
	dotStrict
	dotGraph
	dotDigraph
	dotSubgraph
	dotDefaults // node or edge
)

// dotLexer holds one token of look-ahead.
type dotLexer struct {
	*document
	token dotToken
	id    string
	start int

	cutWords tally
}

// cutWordsNote is for words such as Store#12 and Store#14, which a comment turns into one name.
const cutWordsNote = "skipped %s that may be the rest of a word; quote a name that holds # or //"

func isWordByte(c byte) bool {
	return 'a' <= c|0x20 && c|0x20 <= 'z' || isDigit(c) || c == '_' || c >= 0x80
}

func (l *dotLexer) advance() {
	l.skipComments()
	l.start = l.pos
	switch c := l.peek(); {
	case c == 0:
	case c == '"' || c == '<':
		l.token, l.id = dotID, l.concatenation()
	case c == '-' && l.accept("->"):
		l.token = dotArrow
	case c == '-' && l.accept("--"):
		l.token = dotDashes
	case isWordByte(c) || c == '.' || c == '-':
		// Graphviz splits 10.0.0.1 or 2nd in two, with a warning. Whoever wrote it meant one name.
		for l.pos++; (isWordByte(l.peek()) || l.peek() == '.') && !startsNoBreak(l.rest()); {
			l.pos++
		}
		l.id = l.text[l.start:l.pos]
		l.token = dotKeyword(l.id)
		if l.peek() == '#' || strings.HasPrefix(l.rest(), "://") {
			l.cutWords.add(l.pos)
		}
	case c < ' ':
		l.expected(l.pos, "a name or punctuation")
	default:
		l.pos++
		l.token = dotToken(c)
	}
	if l.err != nil || l.start == len(l.text) {
		l.token = dotEnd
	}
}

func dotKeyword(word string) dotToken {
	switch {
	case sameWord(word, "node"), sameWord(word, "edge"):
		return dotDefaults
	case sameWord(word, "graph"):
		return dotGraph
	case sameWord(word, "digraph"):
		return dotDigraph
	case sameWord(word, "subgraph"):
		return dotSubgraph
	case sameWord(word, "strict"):
		return dotStrict
	}
	return dotID
}

// take steps over the token, if it is t.
func (l *dotLexer) take(t dotToken) bool {
	if l.token != t || l.err != nil {
		return false
	}
	l.advance()
	return true
}

func (l *dotLexer) need(t dotToken, what string) {
	if !l.take(t) {
		l.expected(l.start, what)
		l.token = dotEnd
	}
}

// concatenation reads strings joined by +.
func (l *dotLexer) concatenation() string {
	first := l.str()
	if l.skipComments(); l.peek() != '+' {
		return first
	}
	parts := []string{first}
	for l.accept("+") {
		l.skipComments()
		parts = append(parts, l.str())
		l.skipComments()
	}
	return strings.Join(parts, "")
}

// dotEscapes are all that a quoted string has: a doubled backslash stays doubled.
var dotEscapes = strings.NewReplacer(`\\`, `\\`, `\"`, `"`, "\\\r\n", "", "\\\n", "")

func (l *dotLexer) str() string {
	switch rest := l.rest(); l.peek() {
	case '"':
		if end, escaped := closingQuote(rest); end > 0 {
			if l.pos += end + 1; escaped {
				return dotEscapes.Replace(rest[1:end])
			}
			return rest[1:end]
		}
		l.failf(l.pos, "a quote is never closed")
	case '<':
		for i, depth := 0, 0; i < len(rest); i++ {
			switch rest[i] {
			case '<':
				depth++
			case '>':
				depth--
			}
			if depth == 0 {
				l.pos += i + 1
				return rest[1:i]
			}
		}
		l.failf(l.pos, "an HTML string is never closed")
	default:
		l.expected(l.pos, "a quoted string after +")
	}
	return ""
}

// closingQuote finds the end of the string that s starts with, where a backslash shields the next byte. It returns -1 for none.
func closingQuote(s string) (end int, escaped bool) {
	for i := 1; i < len(s); i++ {
		switch s[i] {
		case '"':
			return i, escaped
		case '\\':
			escaped = true
			i++
		}
	}
	return -1, escaped
}
