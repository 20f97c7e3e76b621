package bird

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/tierlab/tierlab/agent/internal/driver/daemon"
	"github.com/tierlab/tierlab/internal/analysis/policy"
	"github.com/tierlab/tierlab/internal/topology"
)

func (f *file) bgp() {
	f.Add("template bgp neighbour {")
	f.Add("\tdebug { events };")
	f.Add("\tlocal as %d;", topology.ASN(f.node.ID))
	f.Add("\tgraceful restart off;")
	f.Add("\tlong lived graceful restart off;")
	f.addTimers("\t")
	f.Include("\t", f.Extra.Protocol)
	f.Add("}")
	defined := map[string]bool{}
	filter := func(purpose string, body daemon.Lines) string {
		name := body.Name(purpose)
		if !defined[name] {
			f.Add("filter %s {", name)
			f.Include("\t", body.String())
			f.Add("}")
		}
		defined[name] = true
		return name
	}
	for _, port := range f.node.Ports {
		session := f.Policy.Session(f.node.Graph, f.node.ID, port.Edge)
		in := filter("from_"+session.Class.String(), imports(session))
		out := filter("to_"+session.Class.String(), exports(session))
		f.begin("bgp", fmt.Sprintf("_link%d from neighbour", port.Link))
		f.Add("\tneighbor %s as %d;", daemon.Peer(f.node, port.Link), topology.ASN(port.To))
		f.Add("\tipv4 { import filter %s; export filter %s; };", in, out)
		f.Add("}")
	}
}

// imports returns the body of a session's import filter. It tags a route with its neighbour's class, and sets its
// local preference.
func imports(s policy.Session) (body daemon.Lines) {
	body.Add("bgp_community.add((%d, %d));", daemon.CommunityAS, s.Class)
	for _, rule := range s.Preferences {
		var tests []string
		if n, ok := rule.Via.Router(); ok {
			tests = append(tests, fmt.Sprintf("%d ~ bgp_path", topology.ASN(n)))
		}
		if n, ok := rule.Destination.Router(); ok {
			tests = append(tests, fmt.Sprintf("bgp_path.last = %d", topology.ASN(n)))
		}
		action := fmt.Sprintf("bgp_local_pref = %d; accept;", rule.Value)
		if tests == nil {
			body.Add("%s", action)
		} else {
			body.Add("if %s then { %s }", strings.Join(tests, " && "), action)
		}
	}
	return body
}

// exports returns the body of a session's export filter. Each test looks at the route's source first, since the
// router's own route has no AS path.
func exports(s policy.Session) (body daemon.Lines) {
	for _, rule := range s.Withheld {
		var tests []string
		if class, ok := rule.From.Class(); ok && class != policy.Self {
			tests = append(tests, fmt.Sprintf("(%d, %d) ~ bgp_community", daemon.CommunityAS, class))
		}
		if n, ok := rule.From.Router(); ok {
			tests = append(tests, fmt.Sprintf("bgp_path.first = %d", topology.ASN(n)))
		}
		if n, ok := rule.Destination.Router(); ok {
			tests = append(tests, fmt.Sprintf("bgp_path.last = %d", topology.ASN(n)))
		}
		switch {
		case rule.From == policy.OfClass(policy.Self):
			tests = []string{"source != RTS_BGP"}
		case tests != nil:
			tests = append([]string{"source = RTS_BGP"}, tests...)
		}
		body.Add("if %s then reject;", cmp.Or(strings.Join(tests, " && "), "true"))
	}
	body.Add("if source = RTS_BGP then bgp_community.delete([(%d, *)]);\naccept;", daemon.CommunityAS)
	return body
}
