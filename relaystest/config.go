package relaystest

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"net"
	"time"

	"github.com/relay-overlay/relays"
	"github.com/relay-overlay/relays/actors/grpclink"
	"github.com/relay-overlay/relays/internal/memnet"
)

// Config returns cfg with the settings that put one node on a machine. It replaces
// Listen, Server, Advertise, Dial and LookupHost, and sets Insecure if there is no TLS.
//
//   - With a Server in cfg, the node mounts on that, and the service serves it on
//     [Cluster.Listen]. Otherwise the cluster provides the server, which treats
//     cfg.TLS and [relays.Node.SetTLS] as a node's own listener does.
//   - With TLS or Insecure but neither Listen nor Server, the node only dials, as
//     it does in production.
//
// Outside of [Cluster.Boot] the cluster does not learn of the node, so the test must
// close it, and must [Cluster.Kill] the machine before it calls Config for it again.
func (c *Cluster) Config(machine string, cfg relays.Config) relays.Config {
	c.t.Helper()
	if cfg.Network != nil {
		c.t.Fatalf("relaystest: the Config for machine %q has a Network, on which no fault would reach it", machine)
	}
	c.checkCertificates(machine, cfg.TLS)
	c.mu.Lock()
	defer c.mu.Unlock()
	p := c.running(machine)
	if p.configured {
		c.t.Fatalf("relaystest: machine %q has a node already; Kill it first, or name another machine", machine)
	}
	p.configured = true
	p.listed = cfg.Listen != "" || cfg.Server != nil || cfg.TLS == nil && !cfg.Insecure
	c.lease = max(c.lease, cmp.Or(cfg.Lease, grpclink.DefaultLease))

	r := resolver{c, p}
	cfg.Listen, cfg.Advertise, cfg.Dial, cfg.LookupHost = "", "", r.dial, r.lookupHost
	cfg.Insecure = cfg.Insecure || cfg.TLS == nil
	if !p.listed {
		return cfg
	}
	s := &server{ServiceRegistrar: cfg.Server, cluster: c, process: p}
	if cfg.Server == nil {
		var err error
		if s.listener, err = p.Listen(); err != nil {
			c.t.Fatalf("relaystest: Listen has taken the port of machine %q, so its Config needs the Server that serves there", machine)
		}
		p.server = s.newGRPCServer()
		s.ServiceRegistrar = p.server
	}
	cfg.Server, cfg.Advertise = s, net.JoinHostPort(machine, memnet.Port)
	return cfg
}

// checkCertificates explains what would otherwise be a Join that never returns.
func (c *Cluster) checkCertificates(machine string, cfg *tls.Config) {
	c.t.Helper()
	if cfg == nil || cfg.Time != nil || cfg.InsecureSkipVerify {
		return
	}
	for _, cert := range cfg.Certificates {
		if len(cert.Certificate) == 0 {
			continue // relays.Start reports it
		}
		if leaf, err := x509.ParseCertificate(cert.Certificate[0]); err == nil && time.Now().Before(leaf.NotBefore) {
			c.t.Fatalf("relaystest: the certificate of machine %q is valid from %s, but virtual time is at %s; "+
				"make it inside Run, or set the Time of its tls.Config",
				machine, leaf.NotBefore.Format(time.DateOnly), time.Now().UTC().Format(time.DateOnly))
		}
	}
}
