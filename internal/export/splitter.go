package export

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"

	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// A piece is a JSON value in a file, or a stretch of lines that is none.
type piece struct {
	first, last int // its lines, from 1
	json        []byte
	fault       error // why it is no JSON value
}

func (p piece) lines() string {
	if p.first == p.last {
		return fmt.Sprint("line ", p.first)
	}
	return fmt.Sprintf("lines %d to %d", p.first, p.last)
}

// A splitter cuts a file into JSON values, whether each has one line or many. After a broken value, it goes on at
// the next line that starts with a brace. So it keeps what it has read ahead, which a [json.Decoder] alone would lose.
type splitter struct {
	file    io.Reader
	limit   int64 // the most bytes in a value
	ahead   bytes.Buffer
	scratch [32 << 10]byte // what peek reads into
	line    int            // the line on which ahead starts
	tried   int            // the last line that takeLine has looked at
	err     error          // the end of the file, or the failure to read it
}

func newSplitter(file io.Reader, limit int64) *splitter {
	return &splitter{file: transform.NewReader(file, unicode.BOMOverride(transform.Nop)), limit: limit, line: 1}
}

// Read reads on in the file, and keeps a copy.
func (s *splitter) Read(p []byte) (n int, err error) {
	if s.err == nil {
		n, s.err = s.file.Read(p)
		s.ahead.Write(p[:n])
	}
	return n, s.err
}

// peek returns n bytes, or fewer at the end of the file.
func (s *splitter) peek(n int) []byte {
	for s.ahead.Len() < n && s.err == nil {
		_, _ = s.Read(s.scratch[:]) // Read keeps both the bytes and the error.
	}
	return s.ahead.Bytes()[:min(n, s.ahead.Len())]
}

func (s *splitter) skip(n int) { s.line += bytes.Count(s.ahead.Next(n), []byte("\n")) }

// skipBlanks also skips the byte order marks that files have when several were joined. It reports whether more follows.
func (s *splitter) skipBlanks() bool {
	const bom = "\uFEFF"
	for {
		switch next := s.peek(len(bom)); {
		case len(next) == 0:
			return false
		case string(next) == bom:
			s.skip(len(bom))
		case isBlank(next[0]):
			s.skip(1)
		default:
			return true
		}
	}
}

// skipBroken skips to the next line that starts with a brace. It returns the last line that was not blank.
func (s *splitter) skipBroken() (last int) {
	for {
		next := s.peek(2)
		if len(next) == 0 || string(next) == "\n{" {
			return last
		}
		if !isBlank(next[0]) {
			last = s.line
		}
		s.skip(1)
	}
}

func isBlank(b byte) bool { return b == ' ' || b == '\t' || b == '\r' || b == '\n' }

// takeLine offers the rest of the next line to use, and moves past it if use returns true. Most files have one value
// on each line, and this spares them a second parsing, which [splitter.next] needs to find a value's end.
func (s *splitter) takeLine(use func(piece) bool) bool {
	if !s.skipBlanks() || s.tried == s.line { // A line of many values must not be searched again for each.
		return false
	}
	s.tried = s.line
	for searched := 0; int64(searched) < s.limit; {
		ahead := s.ahead.Bytes()
		if i := bytes.IndexByte(ahead[searched:], '\n'); i >= 0 {
			line := ahead[:searched+i]
			if !use(piece{first: s.line, last: s.line, json: line}) {
				return false
			}
			s.skip(len(line))
			return true
		}
		if searched = len(ahead); len(s.peek(searched+1)) == searched {
			break // The file ends in this line.
		}
	}
	return false
}

// next returns [io.EOF] after the last piece.
func (s *splitter) next() (piece, error) {
	if !s.skipBlanks() {
		return piece{}, s.err
	}
	p := piece{first: s.line}
	input := &io.LimitedReader{R: io.MultiReader(bytes.NewReader(s.ahead.Bytes()), s), N: s.limit}
	var value json.RawMessage
	switch err := json.NewDecoder(input).Decode(&value); {
	case err == nil && (value[0] == '{' || value[0] == '['):
		s.skip(len(value))
		p.json, p.last = value, s.line
		return p, nil
	case s.err != nil && !errors.Is(s.err, io.EOF):
		return piece{}, s.err
	case err == nil: // A line of a log often starts with a number.
		p.fault = errors.New("not a JSON object")
	case errors.Is(err, io.ErrUnexpectedEOF) && input.N == 0:
		p.fault = fmt.Errorf("longer than %d MiB", s.limit>>20)
	case isCutOff(s.ahead.Bytes()):
		p.fault = errors.New("cut off")
	default:
		p.fault = fmt.Errorf("not JSON: %w", err)
	}
	p.last = s.skipBroken()
	return p, nil
}

// isCutOff reports whether text starts with a value that lacks only its end, which the next request may follow.
func isCutOff(text []byte) bool {
	text, _, _ = bytes.Cut(text, []byte("\n{"))
	err := json.NewDecoder(bytes.NewReader(bytes.TrimSpace(text))).Decode(new(json.RawMessage))
	return errors.Is(err, io.ErrUnexpectedEOF)
}
