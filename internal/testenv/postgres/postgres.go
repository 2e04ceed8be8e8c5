// Package postgres gives a test a PostgreSQL server of its own, which it may crash and restart.
package postgres

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/jackc/pgx/v5/pgconn"
)

// patience bounds each step, generously enough for a busy machine.
const patience = time.Minute

// Server is a PostgreSQL server on loopback. Database and URL are safe for concurrent use.
type Server struct {
	home      *home
	password  string
	port      int
	settings  []string
	databases atomic.Int64

	process *os.Process // It is nil while the server is stopped.
	exited  chan struct{}
}

// New starts a server that lasts until the test or its process ends. Settings have the form
// "name=value". By default fsync is off, so commits survive [Server.Stop] but not a power cut.
func New(t testing.TB, settings ...string) *Server {
	t.Helper()
	s := &Server{home: newHome(t), password: rand.Text(), settings: settings}
	t.Cleanup(func() { s.Stop(t) })
	if err := s.home.initdb(s.password); err != nil {
		t.Fatalf("create a PostgreSQL cluster: %v", err)
	}
	// Another process may take the port before the server does.
	var err error
	for range 3 {
		if s.port, err = freePort(); err != nil {
			break
		}
		if err = s.start(); err == nil {
			return s
		}
		s.Stop(t)
	}
	t.Fatalf("start PostgreSQL: %v", err)
	return nil
}

// URL names the database postgres, for the superuser.
func (s *Server) URL() string { return s.url("postgres") }

func (s *Server) url(database string) string {
	return fmt.Sprintf("postgres://postgres:%s@127.0.0.1:%d/%s?sslmode=disable", s.password, s.port, database)
}

// Database creates an empty database, and returns its URL for the superuser.
func (s *Server) Database(t testing.TB) string {
	t.Helper()
	name := fmt.Sprintf("test%d", s.databases.Add(1))
	if err := s.exec("CREATE DATABASE "+name, patience); err != nil {
		t.Fatalf("create a database: %v", err)
	}
	return s.url(name)
}

// Stop ends the server like a crash: connections break, and the next start replays the log.
// It does nothing if the server is stopped.
func (s *Server) Stop(t testing.TB) {
	t.Helper()
	if s.process == nil {
		return
	}
	if err := s.process.Signal(syscall.SIGQUIT); err != nil && !errors.Is(err, os.ErrProcessDone) {
		t.Fatalf("stop PostgreSQL: %v", err)
	}
	select {
	case <-s.exited:
		s.process = nil
	case <-time.After(patience):
		t.Fatalf("PostgreSQL did not stop:\n%s", s.Log())
	}
}

// Start starts a stopped server on the same port, and returns once it answers.
// It does nothing if the server runs.
func (s *Server) Start(t testing.TB) {
	t.Helper()
	if s.process != nil {
		return
	}
	if err := s.start(); err != nil {
		t.Fatalf("start PostgreSQL: %v", err)
	}
}

// Restart is Stop and then Start.
func (s *Server) Restart(t testing.TB) {
	t.Helper()
	s.Stop(t)
	s.Start(t)
}

// Log returns all that the server has logged.
func (s *Server) Log() string {
	log, err := os.ReadFile(s.logPath())
	if err != nil {
		return err.Error()
	}
	return string(log)
}

func (s *Server) logPath() string { return filepath.Join(s.home.dir, "log") }

func (s *Server) command() *exec.Cmd {
	args := []string{"-D", s.home.data(), "-p", strconv.Itoa(s.port)}
	defaults := []string{"listen_addresses=127.0.0.1", "unix_socket_directories=", "fsync=off", "shared_buffers=64MB"}
	for _, setting := range append(defaults, s.settings...) {
		args = append(args, "-c", setting)
	}
	return s.home.command("postgres", args...)
}

func (s *Server) start() error {
	log, err := os.OpenFile(s.logPath(), os.O_CREATE|os.O_WRONLY|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	cmd := s.command()
	cmd.Stdout, cmd.Stderr = log, log
	err = cmd.Start()
	_ = log.Close() // The server has its own copy.
	if err != nil {
		return err
	}
	exited := make(chan struct{})
	s.process, s.exited = cmd.Process, exited
	go func() {
		defer close(exited)
		_ = cmd.Wait() // The log says more than the status does.
	}()

	deadline := time.After(patience)
	for {
		if err = s.exec("SELECT 1", 5*time.Second); err == nil {
			return nil
		}
		select {
		case <-exited:
			return fmt.Errorf("the server has exited:\n%s", s.Log())
		case <-deadline:
			return fmt.Errorf("%w\n%s", err, s.Log())
		case <-time.After(10 * time.Millisecond):
		}
	}
}

func (s *Server) exec(sql string, timeout time.Duration) error {
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	conn, err := pgconn.Connect(ctx, s.URL())
	if err != nil {
		return err
	}
	return errors.Join(conn.Exec(ctx, sql).Close(), conn.Close(ctx))
}
