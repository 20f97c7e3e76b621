package identity

import (
	"crypto/tls"
	"net"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	. "github.com/tierlab/tierlab/internal/support/testfile"
)

func issue(t *testing.T, authority Authority, role Role) *Credentials {
	key, public, err := NewKey()
	Must(0, err)(t)
	application, address := Application{Role: role, Name: "x", PublicKey: public}, Address{"c1.example.org", 7420}
	if role == Coordinator {
		application.Address = address
	}
	grant := Grant{
		Certificate: Must(authority.Sign(application, time.Time{}))(t),
		Authority:   authority.Certificate,
		Directory:   Directory{Coordinators: []Address{address}},
	}
	return Must(Accept(key, application.Address, grant))(t)
}

func TestCredentialsAsPeoplePassThemOn(t *testing.T) {
	authority := Must(NewAuthority())(t)
	text := func(c *Credentials) string {
		path := filepath.Join(t.TempDir(), "f")
		Must(0, c.Save(path))(t)
		return string(Must(os.ReadFile(path))(t))
	}
	clean, other := text(issue(t, authority, ReadOnly)), text(issue(t, authority, Admin))
	for _, variant := range []string{
		clean, "\ufeff" + strings.ReplaceAll(clean, "\n", "\r\n"), "\n" + strings.ReplaceAll(clean, "\n", " \n\n    "),
		strings.TrimSpace(clean),
	} {
		if got := text(Must(Load(Write(t, "f", variant)))(t)); got != clean {
			t.Errorf("read\n%s\nas\n%s", variant, got)
		}
	}
	const key = "-----BEGIN PRIVATE"
	certificates, _, _ := strings.Cut(clean, key)
	_, otherKey, _ := strings.Cut(other, key)
	for content, want := range map[string]string{
		"a token": "not a file of tierlab credentials",
		strings.Replace(clean, "format 1", "format 2", 1): "have format 2",
		clean[:len(clean)-40]:                             "damaged",
		certificates + key + otherKey:                     "not the certificate's",
	} {
		_, err := Load(Write(t, "f", content))
		WantError(t, err, want)
	}
}

func TestATokenIsWholeOrRefused(t *testing.T) {
	token := Token{Role: Agent, Cluster: Sum(nil), Secret: "S", Coordinators: []Address{{"::1", 7420}, {"c2", 9000}}}
	text := token.String()
	if got := Must(ParseToken(" " + text[:80] + "\r\n" + text[80:] + "\n"))(t); !reflect.DeepEqual(got, token) {
		t.Errorf("got %+v", got)
	}
	for i := range len(text) {
		if _, err := ParseToken(text[:i]); err == nil {
			t.Errorf("its first %d characters were taken for a token", i)
		}
	}
	_, err := ParseToken(strings.Replace(text, "1_", "2_", 1))
	WantError(t, err, "newer version")
}

func TestATokenTrustsOnlyItsOwnCoordinators(t *testing.T) {
	authority, foreign := Must(NewAuthority())(t), Must(NewAuthority())(t)
	// The right authority's certificate is no secret, so an impostor can send it along.
	impostor := issue(t, foreign, Coordinator)
	impostor.authority = issue(t, authority, Agent).authority
	for server, want := range map[*Credentials]bool{
		issue(t, authority, Coordinator): true,
		issue(t, authority, Agent):       false,
		issue(t, authority, Admin):       false,
		issue(t, foreign, Coordinator):   false,
		impostor:                         false,
	} {
		listener := Must(tls.Listen("tcp", "127.0.0.1:0", server.ServerTLS(tls.NoClientCert)))(t)
		go func() {
			if conn, err := listener.Accept(); err == nil {
				defer conn.Close()
				_ = conn.(*tls.Conn).Handshake()
			}
		}()
		conn := Must(net.Dial("tcp", listener.Addr().String()))(t)
		if err := tls.Client(conn, Token{Cluster: Sum(authority.Certificate)}.TLS()).Handshake(); (err == nil) != want {
			t.Errorf("%s gave %v", server.Holder, err)
		}
		_, _ = conn.Close(), listener.Close()
	}
}

func TestAddresses(t *testing.T) {
	for text, want := range map[string]string{
		"192.0.2.1":           "192.0.2.1:7420",
		"c1.example.org:9000": "c1.example.org:9000",
		"2001:db8::1":         "[2001:db8::1]:7420",
		"[2001:db8::1]:1":     "[2001:db8::1]:1",
		"":                    "",
		"a b":                 "",
		"a,b":                 "",
		"a:0":                 "",
		"a:65533":             "",
		"a:x":                 "",
		"https://a":           "",
		"a/b":                 "",
	} {
		if got, err := ParseAddress(text); (err != nil) != (want == "") || err == nil && got.String() != want {
			t.Errorf("%q gave %v and %v", text, got, err)
		}
	}
}
