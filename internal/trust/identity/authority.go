package identity

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"fmt"
	"net"
	"net/url"
	"time"
)

// ServerName is in every coordinator's certificate and no other, so that a coordinator is known at any address.
const ServerName = "coordinator.tierlab"

var (
	// notBefore is far in the past, so that a host with a wrong clock can still use its certificate.
	notBefore = time.Unix(0, 0)
	// noExpiry is how RFC 5280 writes that a certificate has no end.
	noExpiry = time.Date(9999, 12, 31, 23, 59, 59, 0, time.UTC)
)

// A Key is a private key. It stays on the machine that made it.
type Key struct{ *ecdsa.PrivateKey }

// NewKey makes a key, and returns it with its public half in DER.
func NewKey() (Key, []byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return Key{}, nil, fmt.Errorf("making a key: %w", err)
	}
	public, err := x509.MarshalPKIXPublicKey(key.Public())
	return Key{key}, public, err
}

// An Authority signs a cluster's certificates. Both parts are in DER.
type Authority struct {
	Certificate []byte `json:"certificate"`
	Key         []byte `json:"key"`
}

// NewAuthority makes the authority of a new cluster.
func NewAuthority() (a Authority, err error) {
	key, public, err := NewKey()
	if err != nil {
		return a, err
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: "tierlab cluster " + Sum(public).Short()},
		NotBefore: notBefore, NotAfter: noExpiry,
		IsCA: true, BasicConstraintsValid: true, MaxPathLenZero: true, KeyUsage: x509.KeyUsageCertSign,
	}
	a.Certificate, err = x509.CreateCertificate(rand.Reader, template, template, key.Public(), key.PrivateKey)
	if err != nil {
		return a, fmt.Errorf("making the cluster's authority: %w", err)
	}
	a.Key, err = x509.MarshalPKCS8PrivateKey(key.PrivateKey)
	return a, err
}

// An Application asks for a certificate.
type Application struct {
	Role      Role   `json:"role"`
	Name      string `json:"name"`
	PublicKey []byte `json:"public_key"`
	// Address is a coordinator's.
	Address Address `json:"address,omitzero"`
}

// Check reports the first reason to refuse the application.
func (a Application) Check() error {
	if err := a.Role.CheckName(a.Name); err != nil {
		return err
	}
	if key, err := x509.ParsePKIXPublicKey(a.PublicKey); err != nil || !isP256(key) {
		return errors.New("the public key must be an ECDSA P-256 key in DER")
	}
	if a.Role == Coordinator {
		return a.Address.CheckReachable()
	}
	if a.Address != (Address{}) {
		return errors.New("only a coordinator has an address")
	}
	return nil
}

func isP256(key any) bool {
	public, ok := key.(*ecdsa.PublicKey)
	return ok && public.Curve == elliptic.P256()
}

// Holder returns whom the certificate will name.
func (a Application) Holder() Holder {
	return Holder{Role: a.Role, Name: a.Name, Key: Sum(a.PublicKey)}
}

// A Grant answers an Application. Its certificates are in DER.
type Grant struct {
	Certificate []byte    `json:"certificate"`
	Authority   []byte    `json:"authority"`
	Directory   Directory `json:"directory"`
}

// Sign returns a certificate. With a zero time it never expires, and ends only by being revoked.
func (a Authority) Sign(application Application, expires time.Time) ([]byte, error) {
	if err := application.Check(); err != nil {
		return nil, err
	}
	public, _ := x509.ParsePKIXPublicKey(application.PublicKey) // it has been checked
	parent, err := x509.ParseCertificate(a.Certificate)
	if err != nil {
		return nil, fmt.Errorf("reading the cluster's authority: %w", err)
	}
	signer, err := x509.ParsePKCS8PrivateKey(a.Key)
	if err != nil {
		return nil, fmt.Errorf("reading the key of the cluster's authority: %w", err)
	}
	template := &x509.Certificate{
		Subject:   pkix.Name{CommonName: application.Name, OrganizationalUnit: []string{string(application.Role)}},
		URIs:      []*url.URL{application.Holder().URI()},
		NotBefore: notBefore, NotAfter: noExpiry,
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	}
	if !expires.IsZero() {
		template.NotAfter = expires
	}
	if application.Role == Coordinator {
		// The address is for other programs, such as curl and Prometheus.
		template.ExtKeyUsage = append(template.ExtKeyUsage, x509.ExtKeyUsageServerAuth)
		template.DNSNames = []string{ServerName}
		if ip := net.ParseIP(application.Address.Host); ip != nil {
			template.IPAddresses = []net.IP{ip}
		} else {
			template.DNSNames = append(template.DNSNames, application.Address.Host)
		}
	}
	return x509.CreateCertificate(rand.Reader, template, parent, public, signer)
}
