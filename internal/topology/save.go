package topology

import (
	"bufio"
	"compress/gzip"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unicode/utf8"
)

// Save writes g to path, in the format that the extension names, and gzipped if .gz follows that.
// A file is replaced whole or not at all. A device or pipe, such as /dev/stdout, is written in place,
// as an edge list unless its name says otherwise.
func Save(path string, g *Graph) error {
	t, err := findTarget(path)
	if err == nil {
		err = g.checkNames()
	}
	if err == nil && t.stream {
		err = t.writeInPlace(g)
	} else if err == nil {
		err = t.replace(g)
	}
	if err != nil {
		return inFile(path, err)
	}
	return nil
}

// CheckSavePath reports what would keep [Save] from writing to path. It leaves nothing behind.
func CheckSavePath(path string) error {
	t, err := findTarget(path)
	if err == nil && !t.stream {
		var f *os.File
		if f, err = t.createTemporary(); err == nil {
			err = errors.Join(f.Close(), os.Remove(f.Name()))
		}
	}
	if err != nil {
		return inFile(path, err)
	}
	return nil
}

// checkNames refuses names that no reader would give back.
func (g *Graph) checkNames() error {
	for _, name := range g.Names {
		if !utf8.ValidString(name) {
			return fmt.Errorf("the node name %s is not UTF-8", excerpt(name))
		} else if err := checkName(name); err != nil {
			return err
		}
	}
	return nil
}

// target is a place to save to.
type target struct {
	path     string
	existing fs.FileInfo // nil for a new file
	stream   bool
	gzipped  bool
	write    func(*bufio.Writer, *Graph)
}

func findTarget(path string) (target, error) {
	t := target{path: path, gzipped: strings.EqualFold(filepath.Ext(path), ".gz"), write: writerOf(formatOfExtension(path))}
	info, err := os.Stat(path)
	switch {
	case err == nil && info.IsDir():
		return t, errFolder
	case err == nil:
		t.existing = info
		t.stream = !info.Mode().IsRegular() || namesDescriptor(path)
	case !errors.Is(err, fs.ErrNotExist):
		return t, err
	}
	if t.write == nil && t.stream {
		t.write = writeEdgeList
	}
	if t.write == nil || strings.EqualFold(filepath.Ext(path), ".bz2") {
		return t, errors.New("the extension must be .txt, .csv, .tsv, .graphml, .dot or .json, with .gz after it if you like")
	}
	if t.existing == nil || t.stream {
		return t, nil
	}
	if t.existing.Mode().Perm()&0o222 == 0 {
		return t, errors.New("the file is read-only")
	}
	t.path, err = filepath.EvalSymlinks(path) // replace the file, not a link to it
	return t, err
}

// namesDescriptor spots an open descriptor, which must not be replaced even when it leads to a regular file.
func namesDescriptor(path string) bool {
	path = filepath.Clean(path)
	return path == "/dev/stdout" || path == "/dev/stderr" || strings.HasPrefix(path, "/dev/fd/") || strings.HasPrefix(path, "/proc/")
}

func (t target) createTemporary() (*os.File, error) {
	folder := filepath.Dir(t.path)
	f, err := os.OpenFile(filepath.Join(folder, ".graph-"+rand.Text()), os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, fmt.Errorf("the folder %s does not exist", printable(folder))
	}
	return f, err
}

func (t target) replace(g *Graph) error {
	f, err := t.createTemporary()
	if err != nil {
		return err
	}
	if t.existing != nil {
		err = f.Chmod(t.existing.Mode().Perm())
	}
	if err == nil {
		err = t.encode(f, g)
	}
	if err = errors.Join(err, f.Sync(), f.Close()); err == nil {
		err = os.Rename(f.Name(), t.path)
	}
	if err != nil {
		_ = os.Remove(f.Name()) // the first fault is the one to report
	}
	return err
}

func (t target) writeInPlace(g *Graph) error {
	// Opening these again would give a second offset into a redirected file, and later output would overwrite ours.
	switch filepath.Clean(t.path) {
	case "/dev/stdout", "/dev/fd/1":
		return t.encode(os.Stdout, g)
	case "/dev/stderr", "/dev/fd/2":
		return t.encode(os.Stderr, g)
	}
	f, err := os.OpenFile(t.path, os.O_WRONLY|os.O_APPEND, 0)
	if err != nil {
		return err
	}
	return errors.Join(t.encode(f, g), f.Close())
}

func (t target) encode(w io.Writer, g *Graph) error {
	finish := func() error { return nil }
	if t.gzipped {
		z := gzip.NewWriter(w)
		w, finish = z, z.Close
	}
	buffered := bufio.NewWriterSize(w, 64<<10)
	t.write(buffered, g)
	if err := buffered.Flush(); err != nil {
		return err
	}
	return finish()
}
