package identity

import (
	"crypto/ecdsa"
	"crypto/x509"
	"encoding/json"
	"encoding/pem"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/statedir"
)

const credentialsFormat = 1

// Credentials are all that one holder needs to reach its cluster. Their file is PEM, after two lines of text. Other
// programs skip those lines, so they can use the one file as certificate, key and authority.
type Credentials struct {
	Holder
	Directory Directory
	// Address is a coordinator's own.
	Address Address

	key                    Key
	certificate, authority *x509.Certificate
}

type preamble struct {
	Directory
	Address Address `json:"address,omitzero"`
}

// Accept checks a grant against the key that it was asked for with.
func Accept(key Key, address Address, grant Grant) (c *Credentials, err error) {
	c = &Credentials{Directory: grant.Directory, Address: address, key: key}
	if c.certificate, err = x509.ParseCertificate(grant.Certificate); err != nil {
		return nil, fmt.Errorf("reading the certificate: %w", err)
	}
	if c.authority, err = x509.ParseCertificate(grant.Authority); err != nil {
		return nil, fmt.Errorf("reading the authority's certificate: %w", err)
	}
	if !key.PublicKey.Equal(c.certificate.PublicKey) {
		return nil, errors.New("the key is not the certificate's")
	}
	if err := c.certificate.CheckSignatureFrom(c.authority); err != nil {
		return nil, errors.New("the certificate is not signed by the authority beside it")
	}
	c.Holder = HolderOf(c.certificate)
	return c, nil
}

// Cluster returns the digest of the authority's certificate, which names the cluster.
func (c *Credentials) Cluster() Digest { return Sum(c.authority.Raw) }

// Expires returns when the certificate ends. Only a user's does.
func (c *Credentials) Expires() time.Time { return c.certificate.NotAfter }

// AuthorityPEM returns the authority's certificate.
func (c *Credentials) AuthorityPEM() []byte { return certificatePEM(c.authority) }

func certificatePEM(certificate *x509.Certificate) []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate.Raw})
}

// CertificatesIn returns the certificates in a PEM text, without any key that lies beside them.
func CertificatesIn(text string) (certificates string) {
	for block, rest := pem.Decode([]byte(text)); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "CERTIFICATE" {
			certificates += string(pem.EncodeToMemory(block))
		}
	}
	return certificates
}

// Save writes the credentials' file, for its owner alone to read.
func (c *Credentials) Save(path string) error {
	key, err := x509.MarshalPKCS8PrivateKey(c.key.PrivateKey)
	if err != nil {
		return err
	}
	where, err := json.Marshal(preamble{Directory: c.Directory, Address: c.Address})
	if err != nil {
		return err
	}
	text := fmt.Appendf(nil, "tierlab credentials, format %d, of %s (%s)\n%s\n%s%s%s",
		credentialsFormat, c.Name, c.Role, where,
		certificatePEM(c.certificate), c.AuthorityPEM(),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: key}))
	return statedir.WriteFile(path, text, 0o600)
}

var title = regexp.MustCompile(`^tierlab credentials, format (\d+)`)

// Load reads a credentials file.
func Load(path string) (*Credentials, error) {
	file, err := source.Read(path)
	if err != nil {
		return nil, err
	}
	// Mail and chat programs indent lines and space them out.
	var lines []string
	for _, line := range file.Lines() {
		line = strings.TrimSpace(line)
		if line != "" {
			lines = append(lines, line)
		}
	}
	switch match := title.FindStringSubmatch(lines[0]); {
	case match == nil:
		return nil, file.Errorf(0, "this is not a file of tierlab credentials; tierlab cluster user add makes one")
	case match[1] != strconv.Itoa(credentialsFormat):
		return nil, file.Errorf(0, "the credentials have format %s, and this version of tierlab reads format %d; "+
			"upgrade tierlab", match[1], credentialsFormat)
	}
	c, err := parse(strings.Join(lines[1:], "\n"))
	if err != nil {
		return nil, file.Errorf(0, "the credentials are damaged: %w", err)
	}
	return c, nil
}

func parse(text string) (*Credentials, error) {
	var where preamble
	if err := json.NewDecoder(strings.NewReader(text)).Decode(&where); err != nil {
		return nil, fmt.Errorf("reading the coordinators' addresses: %w", err)
	}
	blocks := map[string][][]byte{}
	for block, rest := pem.Decode([]byte(text)); block != nil; block, rest = pem.Decode(rest) {
		blocks[block.Type] = append(blocks[block.Type], block.Bytes)
	}
	certificates, keys := blocks["CERTIFICATE"], blocks["PRIVATE KEY"]
	if len(certificates) != 2 || len(keys) != 1 || len(where.Coordinators) == 0 {
		return nil, errors.New("they need a coordinator's address, two certificates and a key")
	}
	parsed, _ := x509.ParsePKCS8PrivateKey(keys[0]) // one that fails has no type
	key, ok := parsed.(*ecdsa.PrivateKey)
	if !ok {
		return nil, errors.New("the key cannot be read")
	}
	return Accept(Key{key}, where.Address,
		Grant{Certificate: certificates[0], Authority: certificates[1], Directory: where.Directory})
}
