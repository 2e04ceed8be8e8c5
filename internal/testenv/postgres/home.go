package postgres

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/user"
	"path/filepath"
	"strconv"
	"syscall"
	"testing"

	"github.com/relay-overlay/relays/internal/testenv"
)

// janitor is a script that waits for the end of its input, which also comes when the test's
// process is killed. It then stops the server, if one runs, and removes the directory.
const janitor = `
read -r _
if read -r pid <"$1/data/postmaster.pid" && kill -QUIT "$pid"; then
	for _ in $(seq 100); do [ -e "$1/data/postmaster.pid" ] && sleep 0.1; done
fi
rm -rf "$1"`

// home is a server's directory, and the way to run PostgreSQL's programs in it.
type home struct {
	dir, binaries string
	owner         *syscall.Credential // It is nil for the test's own user.
}

func newHome(t testing.TB) *home {
	t.Helper()
	binaries, ok := findBinaries(debianBinaries)
	if !ok {
		testenv.Missing(t, "PostgreSQL (put initdb and postgres on PATH, or install Debian's package postgresql)")
	}
	owner, err := unprivileged()
	if err != nil {
		t.Fatalf("find a user for PostgreSQL, which refuses to run as root: %v", err)
	}
	// Another user could not enter the parent of t.TempDir.
	dir, err := os.MkdirTemp("", "relays-postgres-")
	if err != nil {
		t.Fatalf("%v", err)
	}
	h := &home{dir: dir, binaries: binaries, owner: owner}
	if err := errors.Join(h.give(dir), h.startJanitor(t)); err != nil {
		t.Fatalf("prepare a directory for PostgreSQL: %v", errors.Join(err, os.RemoveAll(dir)))
	}
	return h
}

func (h *home) startJanitor(t testing.TB) error {
	cmd := exec.Command("/bin/sh", "-c", janitor, "janitor", h.dir)
	// In a group of its own, it outlives a Ctrl-C.
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Credential: h.owner}
	cmd.Dir = "/"
	input, err := cmd.StdinPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	t.Cleanup(func() {
		if err := errors.Join(input.Close(), cmd.Wait()); err != nil {
			t.Errorf("remove %s: %v", h.dir, err)
		}
	})
	return nil
}

func (h *home) data() string { return filepath.Join(h.dir, "data") }

func (h *home) initdb(password string) error {
	file := filepath.Join(h.dir, "password")
	if err := errors.Join(os.WriteFile(file, []byte(password), 0o600), h.give(file)); err != nil {
		return err
	}
	out, err := h.command("initdb", "-D", h.data(), "--no-sync", "--no-locale", "--encoding=UTF8",
		"--username=postgres", "--auth=scram-sha-256", "--pwfile="+file).CombinedOutput()
	if err != nil {
		return fmt.Errorf("%w\n%s", err, out)
	}
	return nil
}

func (h *home) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(filepath.Join(h.binaries, program), args...)
	cmd.Dir = h.dir
	// Given a zone, initdb does not search all of them for the machine's.
	cmd.Env = append(os.Environ(), "TZ=UTC", "LC_ALL=C")
	cmd.SysProcAttr = &syscall.SysProcAttr{Credential: h.owner}
	return cmd
}

// give hands a file to the user who runs the server.
func (h *home) give(path string) error {
	if h.owner == nil {
		return nil
	}
	return os.Chown(path, int(h.owner.Uid), int(h.owner.Gid))
}

// unprivileged returns a user other than root, or nil if the test runs as one.
func unprivileged() (*syscall.Credential, error) {
	if os.Geteuid() != 0 {
		return nil, nil
	}
	u, err := user.Lookup("postgres")
	if err != nil {
		if u, err = user.Lookup("nobody"); err != nil {
			return nil, err
		}
	}
	uid, uidErr := strconv.ParseUint(u.Uid, 10, 32)
	gid, gidErr := strconv.ParseUint(u.Gid, 10, 32)
	return &syscall.Credential{Uid: uint32(uid), Gid: uint32(gid)}, errors.Join(uidErr, gidErr)
}
