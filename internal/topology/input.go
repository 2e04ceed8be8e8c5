package topology

import (
	"bufio"
	"compress/bzip2"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const (
	byteOrderMark = "\uFEFF"
	headBytes     = 4096
)

var (
	errEmpty  = errors.New("the file is empty")
	errFolder = errors.New("is a folder, not a file")
)

// readDocument decompresses and decodes r into UTF-8 text whose lines end in LF or CRLF.
func readDocument(r io.Reader, o Options) (*document, error) {
	d := newDocument("", o)
	raw, err := d.readAll(r)
	if err != nil {
		return nil, err
	}
	if d.text, err = d.decode(raw); err != nil {
		return nil, err
	}
	d.text = withoutBRITETerminators(d.text)
	if at := strings.IndexByte(d.text, 0); at >= 0 {
		return nil, &lineError{d.lineAt(at), errors.New("a NUL byte: this is a binary file, not text")}
	}
	d.text = strings.TrimSuffix(d.text, "\x1a") // the end-of-file mark of DOS
	if !strings.Contains(strings.TrimRight(d.text, "\n"), "\n") {
		d.text = strings.ReplaceAll(d.text, "\r", "\n")
	}
	if d.text = unfenced(d.text); strings.TrimSpace(d.text) == "" {
		return nil, errEmpty
	}
	return d, nil
}

// unfenced takes the text out of a Markdown code block, and keeps its line numbers.
func unfenced(text string) string {
	const fence = "```"
	inside, closed := strings.CutSuffix(strings.TrimRight(text, " \r\n"), "\n"+fence)
	if start := strings.IndexByte(inside, '\n'); closed && start >= 0 && strings.HasPrefix(inside, fence) {
		return inside[start:]
	}
	return text
}

// meter counts the bytes that pass through it.
type meter struct {
	io.Reader
	count int64
}

func (m *meter) Read(p []byte) (int, error) {
	n, err := m.Reader.Read(p)
	m.count += int64(n)
	return n, err
}

// fileSize returns 0 for a stream.
func fileSize(r io.Reader) (int64, error) {
	f, ok := r.(*os.File)
	if !ok {
		return 0, nil
	}
	info, err := f.Stat()
	switch {
	case err != nil:
		return 0, err
	case info.IsDir():
		return 0, errFolder
	case info.Size() > maxBytes:
		return 0, errBytes
	}
	return info.Size(), nil
}

func (d *document) readAll(r io.Reader) (string, error) {
	size, err := fileSize(r)
	if err != nil {
		return "", err
	}
	source := &meter{Reader: r}
	plain, err := d.decompress(source)
	if err != nil {
		return "", damaged(err)
	}
	var text strings.Builder
	text.Grow(int(size))
	chunk := make([]byte, 32<<10)
	for {
		n, err := plain.Read(chunk)
		switch total := int64(text.Len()) + int64(n); {
		case total > maxBytes:
			return "", errBytes
		case total > freeExpansion && total > maxExpansion*source.count:
			return "", errBomb
		}
		text.Grow(n)
		text.Write(chunk[:n])
		if errors.Is(err, io.EOF) {
			return text.String(), nil
		} else if err != nil {
			return "", damaged(err)
		}
	}
}

func damaged(err error) error {
	if errors.Is(err, io.ErrUnexpectedEOF) {
		return errors.New("the compressed data is cut short")
	}
	return err
}

// decompress goes by content, and undoes two layers: a web server may compress a .gz file again.
func (d *document) decompress(r io.Reader) (io.Reader, error) {
	for layers := 0; ; layers++ {
		buffered := bufio.NewReaderSize(r, headBytes)
		peeked, err := buffered.Peek(headBytes)
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, err
		}
		switch head := string(peeked); {
		case layers < 2 && strings.HasPrefix(head, "\x1f\x8b"):
			d.notef("gzip")
			if r, err = gzip.NewReader(buffered); err != nil {
				return nil, err
			}
		case layers < 2 && len(head) > 10 && head[:3] == "BZh" && head[4:10] == "1AY&SY":
			d.notef("bzip2")
			r = bzip2.NewReader(buffered)
		default:
			return buffered, checkText(head)
		}
	}
}

// checkText refuses a binary file by its first bytes, and says what it is where it can.
func checkText(head string) error {
	switch {
	case strings.HasPrefix(head, "PK\x03\x04"):
		return errors.New("is a zip archive or a spreadsheet; unpack it, or save it as CSV")
	case strings.HasPrefix(head, "\xd0\xcf\x11\xe0"):
		return errors.New("is an Office document; save it as CSV")
	case len(head) > 263 && head[257:262] == "ustar" && strings.Contains(head[:257], "\x00"):
		return errors.New("is a tar archive; unpack it and name the graph file inside")
	case strings.HasPrefix(head, "version https://git-lfs."):
		return errors.New("is a Git LFS pointer, not the data; fetch that with git lfs pull")
	case strings.HasPrefix(head, "\xfd7zXZ"), strings.HasPrefix(head, "\x28\xb5\x2f\xfd"):
		return errors.New("is compressed with xz or zstd; unpack it first")
	}
	if wide, _ := wideEncoding(head); wide != nil {
		return nil
	}
	controls := 0
	for i := range len(head) {
		if head[i] < ' ' && !isSpace(head[i]) {
			controls++
		}
	}
	if strings.HasPrefix(head, "%PDF-") || strings.Contains(head, "\x00") && controls > len(head)/100 ||
		controls > len(head)/32+1 && !utf8.ValidString(head) {
		return errors.New("is a binary file, not text")
	}
	return nil
}

// wideEncoding recognises UTF-16 and UTF-32 by a byte order mark, and UTF-16 also by its zero bytes.
func wideEncoding(raw string) (encoding.Encoding, string) {
	var zeros [2]int
	head := raw[:min(len(raw), headBytes)]
	for i := range len(head) {
		if head[i] == 0 {
			zeros[i%2]++
		}
	}
	mostly := func(side int) bool { return zeros[side] > len(head)/4 && zeros[1-side] <= zeros[side]/16 }
	switch {
	case strings.HasPrefix(raw, "\xff\xfe\x00\x00"), strings.HasPrefix(raw, "\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.LittleEndian, utf32.UseBOM), "UTF-32"
	case strings.HasPrefix(raw, "\xff\xfe"), strings.HasPrefix(raw, "\xfe\xff"), mostly(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.UseBOM), "UTF-16"
	case mostly(0):
		return unicode.UTF16(unicode.BigEndian, unicode.UseBOM), "UTF-16"
	}
	return nil, ""
}

func (d *document) decode(raw string) (string, error) {
	enc, name := wideEncoding(raw)
	if enc == nil {
		for strings.HasPrefix(raw, byteOrderMark) {
			raw = raw[len(byteOrderMark):]
		}
		if utf8.ValidString(raw) {
			return raw, nil
		}
		enc, name = narrowEncoding(raw)
	}
	d.notef("encoding %s", name)
	text, err := enc.NewDecoder().String(raw)
	if err != nil {
		return "", fmt.Errorf("is not valid %s: %w", name, err)
	}
	return strings.TrimLeft(text, byteOrderMark), nil
}

// narrowEncoding chooses for text that is not UTF-8: what an XML declaration names, or else Windows-1252.
func narrowEncoding(raw string) (encoding.Encoding, string) {
	declaration, _, _ := strings.Cut(raw[:min(len(raw), headBytes)], "?>")
	if _, value, ok := strings.Cut(declaration, "encoding"); ok && strings.HasPrefix(declaration, "<?xml") {
		value = strings.TrimLeft(value, " =\"'")
		value = value[:max(0, strings.IndexAny(value, "\"'"))]
		enc, err := ianaindex.IANA.Encoding(value)
		if lower := strings.ToLower(value); err == nil && enc != nil &&
			!strings.Contains(lower, "utf") && !strings.Contains(lower, "ascii") {
			return enc, printable(value)
		}
	}
	return charmap.Windows1252, "Windows-1252 (assumed: the file is not UTF-8)"
}
