//go:build unix

package tests

import (
	"bytes"
	"crypto/x509"
	"encoding/binary"
	"encoding/pem"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"testing"

	"github.com/stretchr/testify/require"

	"github.com/relay-overlay/relays/internal/testnet"
)

// kvSides are the two sides of a partition. A member asks its peers for the server name of its own
// side. TLS sends that in the clear, so a proxy can tell where a connection comes from.
var kvSides = [2]string{"left.test", "right.test"}

// writeSidedCerts returns a directory with a certificate that is also valid for both sides.
func writeSidedCerts(t *testing.T) string {
	ca := testnet.NewCA(t)
	dir := ca.WriteFiles("kvstore")
	own := ca.Issue("kvstore", func(c *x509.Certificate) { c.DNSNames = append(c.DNSNames, kvSides[:]...) })
	key, err := x509.MarshalPKCS8PrivateKey(own.PrivateKey)
	require.NoError(t, err)
	for name, block := range map[string]*pem.Block{
		"tls.crt": {Type: "CERTIFICATE", Bytes: own.Certificate[0]},
		"tls.key": {Type: "PRIVATE KEY", Bytes: key},
	} {
		require.NoError(t, os.WriteFile(filepath.Join(dir, name), pem.EncodeToMemory(block), 0o600))
	}
	return dir
}

// kvNetwork puts a proxy in front of each member, and can cut the connections between the sides.
type kvNetwork struct {
	f     *kvFleet
	sides map[*kvMember]string

	mu       sync.Mutex
	cut      bool
	crossing []net.Conn
}

func newKVNetwork(f *kvFleet) *kvNetwork { return &kvNetwork{f: f, sides: map[*kvMember]string{}} }

func (n *kvNetwork) start(side string, seeds ...*kvMember) *kvMember {
	proxy, err := net.Listen("tcp", anyPort)
	require.NoError(n.f, err)
	m := n.f.startWith([]string{"-advertise", proxy.Addr().String(), "-server-name", side}, seeds...)
	n.sides[m] = side
	go func() {
		<-m.exited
		_ = proxy.Close()
	}()
	go func() {
		for conn, err := proxy.Accept(); err == nil; conn, err = proxy.Accept() {
			go n.forward(conn, m.listen, side)
		}
	}()
	return m
}

func (n *kvNetwork) on(side string, members []*kvMember) []*kvMember {
	return slices.DeleteFunc(slices.Clone(members), func(m *kvMember) bool { return n.sides[m] != side })
}

func (n *kvNetwork) forward(from net.Conn, address, side string) {
	defer func() { _ = from.Close() }()
	hello, err := readTLSRecord(from)
	if err != nil || !bytes.Contains(hello, []byte(side)) && !n.mayCross(from) {
		return
	}
	to, err := net.Dial("tcp", address)
	if err != nil {
		return
	}
	// Either direction's end closes the other.
	go func() {
		_, _ = io.Copy(to, io.MultiReader(bytes.NewReader(hello), from))
		_ = to.Close()
	}()
	_, _ = io.Copy(from, to)
}

func readTLSRecord(r io.Reader) ([]byte, error) {
	header := make([]byte, 5)
	if _, err := io.ReadFull(r, header); err != nil {
		return nil, err
	}
	body := make([]byte, binary.BigEndian.Uint16(header[3:]))
	_, err := io.ReadFull(r, body)
	return append(header, body...), err
}

func (n *kvNetwork) mayCross(conn net.Conn) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	if !n.cut {
		n.crossing = append(n.crossing, conn)
	}
	return !n.cut
}

func (n *kvNetwork) setCut(cut bool) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.cut = cut; cut {
		for _, conn := range n.crossing {
			_ = conn.Close()
		}
		n.crossing = nil
	}
}
