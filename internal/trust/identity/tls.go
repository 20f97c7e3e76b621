package identity

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
)

func (c *Credentials) config() *tls.Config {
	roots := x509.NewCertPool()
	roots.AddCert(c.authority)
	// The chain carries the authority, since a joining host has only its digest.
	own := tls.Certificate{
		Certificate: [][]byte{c.certificate.Raw, c.authority.Raw},
		PrivateKey:  c.key.PrivateKey,
		Leaf:        c.certificate,
	}
	return &tls.Config{
		MinVersion:   tls.VersionTLS13,
		Certificates: []tls.Certificate{own},
		RootCAs:      roots,
		ClientCAs:    roots,
	}
}

// ClientTLS trusts the cluster's coordinators.
func (c *Credentials) ClientTLS() *tls.Config {
	config := c.config()
	config.ServerName = ServerName
	return config
}

// ServerTLS verifies clients' certificates. The server must still check whether their holders are members.
func (c *Credentials) ServerTLS(auth tls.ClientAuthType) *tls.Config {
	config := c.config()
	config.ClientAuth, config.SessionTicketsDisabled = auth, true
	return config
}

// PeerTLS serves both ends of a connection between coordinators. The other must be one that admit accepts.
func (c *Credentials) PeerTLS(admit func(Holder) error) *tls.Config {
	config := c.ServerTLS(tls.RequireAndVerifyClientCert)
	config.ServerName = ServerName
	config.VerifyConnection = func(state tls.ConnectionState) error {
		peer, _ := Peer(&state)
		if peer.Role != Coordinator {
			return fmt.Errorf("%s is not a coordinator", peer)
		}
		return admit(peer)
	}
	return config
}

// BusTLS trusts the cluster's NATS servers.
func (c *Credentials) BusTLS() (*tls.Config, error) {
	external := c.Directory.External
	if !external.Used() {
		return c.ClientTLS(), nil
	}
	config := c.config()
	config.RootCAs = nil
	if external.Roots != "" {
		config.RootCAs = x509.NewCertPool()
		if !config.RootCAs.AppendCertsFromPEM([]byte(external.Roots)) {
			return nil, errors.New("the authority of the NATS servers holds no certificate in PEM")
		}
	}
	return config, nil
}

// Peer returns the verified holder at the other end of a connection, if there is one.
func Peer(state *tls.ConnectionState) (Holder, bool) {
	if state == nil || len(state.VerifiedChains) == 0 {
		return Holder{}, false
	}
	return HolderOf(state.VerifiedChains[0][0]), true
}

// pinnedTLS trusts the coordinators of the authority with the given digest.
func pinnedTLS(cluster Digest) *tls.Config {
	verify := func(state tls.ConnectionState) error {
		roots := x509.NewCertPool()
		for _, certificate := range state.PeerCertificates {
			if Sum(certificate.Raw) == cluster {
				roots.AddCert(certificate)
			}
		}
		_, err := state.PeerCertificates[0].Verify(x509.VerifyOptions{Roots: roots, DNSName: ServerName})
		if err != nil {
			return &tls.CertificateVerificationError{UnverifiedCertificates: state.PeerCertificates, Err: err}
		}
		return nil
	}
	// The usual check needs the authority beforehand, so verify takes its place.
	return &tls.Config{
		MinVersion:         tls.VersionTLS13,
		ServerName:         ServerName,
		InsecureSkipVerify: true,
		VerifyConnection:   verify,
	}
}
