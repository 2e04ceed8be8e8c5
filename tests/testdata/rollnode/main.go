// Rollnode is a member that sends numbered messages until SIGTERM makes it leave. It is
// built against the first release too, so newer API belongs in current.go.
//
// It reports on its standard output, one fact a line, and lists the members for each
// line of its standard input. An error is the fact "fault".
package main

import (
	"bufio"
	"context"
	"crypto/tls"
	"crypto/x509"
	"flag"
	"fmt"
	"log"
	"os"
	"os/signal"
	"path/filepath"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/relay-overlay/relays"
)

// facts writes whole lines, from any goroutine.
var facts = log.New(os.Stdout, "", 0)

func main() {
	name := flag.String("name", "", "the member's name")
	certs := flag.String("certs", "", "directory with ca.crt, tls.crt and tls.key")
	serverName := flag.String("server-name", "", "DNS name in the certificates")
	flag.Parse()
	cfg, err := loadTLS(*certs, *serverName)
	if err == nil {
		err = run(*name, cfg, flag.Args())
	}
	if err != nil {
		log.Fatal(err)
	}
}

func run(name string, cfg *tls.Config, seeds []string) error {
	staying, stop := signal.NotifyContext(context.Background(), syscall.SIGTERM)
	defer stop()
	// A step that had to wait for this lease would run past the test's patience.
	node, err := relays.Start(relays.Config{Name: name, Listen: "127.0.0.1:0", TLS: cfg, Lease: 5 * time.Minute, OnEvent: report})
	if err != nil {
		return err
	}
	node.Handle(route, handle)
	node.Handle(ask, handle)
	extend(staying, node)
	if err := node.Join(staying, seeds...); err != nil {
		return err
	}
	facts.Println("joined", node.Addr())
	go listMembers(node)
	var senders sync.WaitGroup
	senders.Go(func() { send(node, name, route) })
	senders.Go(func() { send(node, name, ask) })

	<-staying.Done()
	if err := node.Leave(context.Background()); err != nil {
		return err
	}
	senders.Wait()
	// The totals have the events too that have yet to reach OnEvent.
	if totals := node.Status().Totals; totals != (relays.Totals{}) {
		return fmt.Errorf("the node has had events: %+v", totals)
	}
	return nil
}

func report(e relays.Event) {
	// A member keeps trying its seeds, which leave one after the other.
	if _, expected := e.(relays.JoinFailed); !expected {
		facts.Println("fault", e)
	}
}

func listMembers(node *relays.Node) {
	for lines := bufio.NewScanner(os.Stdin); lines.Scan(); {
		members, err := node.Members(context.Background())
		if err != nil {
			log.Println("listing the members:", err)
		}
		var list []string
		for _, m := range members {
			list = append(list, m.Name+"@"+m.Address)
		}
		facts.Println("members", strings.Join(list, " "))
	}
	log.Fatal("the test has gone")
}

func loadTLS(dir, serverName string) (*tls.Config, error) {
	own, err := tls.LoadX509KeyPair(filepath.Join(dir, "tls.crt"), filepath.Join(dir, "tls.key"))
	if err != nil {
		return nil, err
	}
	pem, err := os.ReadFile(filepath.Join(dir, "ca.crt"))
	cas := x509.NewCertPool()
	cas.AppendCertsFromPEM(pem)
	return &tls.Config{Certificates: []tls.Certificate{own}, RootCAs: cas, ServerName: serverName}, err
}
