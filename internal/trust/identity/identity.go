// Package identity says who belongs to a cluster: its certificate authority, the credentials that
// it issues, the tokens that hosts join with, and TLS between them.
package identity

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"fmt"
	"net/url"
	"regexp"
	"strings"

	"github.com/tierlab/tierlab/internal/support/wording"
)

// A Role is what a certificate's holder may do.
type Role string

// The roles. Coordinators and agents are machines; the other two are users.
const (
	Coordinator Role = "coordinator"
	Agent       Role = "agent"
	Admin       Role = "admin"
	ReadOnly    Role = "read-only"
)

// IsUser reports whether the role is a person's or a program's, and not a machine's.
func (r Role) IsUser() bool { return r == Admin || r == ReadOnly }

// IsMachine reports whether the role is one that a token gives.
func (r Role) IsMachine() bool { return r == Coordinator || r == Agent }

// Noun is what messages call a holder of the role. Names are unique for each noun.
func (r Role) Noun() string {
	switch r {
	case Coordinator:
		return "coordinator"
	case Agent:
		return "host"
	default:
		return "user"
	}
}

// A Digest is a SHA-256 sum, in hexadecimal.
type Digest string

// Sum returns the digest of data.
func Sum(data []byte) Digest {
	sum := sha256.Sum256(data)
	return Digest(hex.EncodeToString(sum[:]))
}

// Short returns enough of the digest to tell it from others in a list.
func (d Digest) Short() string { return string(d[:min(len(d), 12)]) }

// A Holder is whom a certificate names.
type Holder struct {
	Role Role   `json:"role"`
	Name string `json:"name"`
	// Key is the digest of the public key. A name may pass to another holder, and a key never does.
	Key Digest `json:"key"`
}

func (h Holder) String() string { return h.Role.Noun() + " " + h.Name }

// URI is the certificate's alternative name, by which a NATS server's configuration knows the holder.
func (h Holder) URI() *url.URL {
	return &url.URL{Scheme: "tierlab", Host: string(h.Role), Path: "/" + h.Name + "/" + string(h.Key)}
}

// HolderOf reads a certificate, which must have been verified. One that tierlab did not make has no role.
func HolderOf(certificate *x509.Certificate) Holder {
	subject := certificate.Subject
	return Holder{
		Role: Role(strings.Join(subject.OrganizationalUnit, ",")),
		Name: subject.CommonName,
		Key:  Sum(certificate.RawSubjectPublicKeyInfo),
	}
}

var (
	machineName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_-]{0,62}$`)
	userName    = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9_.@-]{0,62}$`)
)

// CheckName reports whether a holder of the role may have the name. A machine's must be safe in a NATS subject.
func (r Role) CheckName(name string) error {
	switch {
	case r.IsMachine() && !machineName.MatchString(name):
		return fmt.Errorf("the %s name %s must be up to 63 letters, digits, - and _", r.Noun(), wording.Excerpt(name))
	case r.IsUser() && !userName.MatchString(name):
		return fmt.Errorf("the user name %s must be up to 63 letters, digits, dots, @, - and _", wording.Excerpt(name))
	case !r.IsMachine() && !r.IsUser():
		return fmt.Errorf("there is no role %s", wording.Excerpt(string(r)))
	}
	return nil
}
