package results

// The figures of any lab.
const (
	Detection      Figure = "detection_s"
	Convergence    Figure = "convergence_s"
	Lasted         Figure = "lasted_s"
	Recovery       Figure = "recovery_s"
	Outage         Figure = "outage_s"
	PacketsLost    Figure = "packets_lost"
	RoutersChanged Figure = "routers_changed"
	ControlBytes   Figure = "control_bytes"
	HelloBytes     Figure = "hello_bytes"
	LookupBytes    Figure = "lookup_bytes"
	TableMax       Figure = "table_max"
	DirectoryMax   Figure = "directory_max"
	// DeliveredShare is the share of the tested pairs that was delivered.
	DeliveredShare Figure = "delivered_share"
)

// The figures of stations.
const (
	StationShare    Figure = "stations_delivered_share"
	FirstPacket     Figure = "first_packet_s"
	WarmPacket      Figure = "warm_packet_s"
	CacheMax        Figure = "cache_max"
	ColdLookupBytes Figure = "cold_lookup_bytes"
	StationOutage   Figure = "stations_outage_s"
	Handover        Figure = "handover_s"
	Transfer        Figure = "transfer_s"
	TransferPackets Figure = "transfer_packets"
)

// definitions is the table of figures. Each gets statistics and a column in results.csv, in this order. Those of
// stations come last.
var definitions = []Definition{
	{
		Figure:  Detection,
		Title:   "Detection time",
		Meaning: "From the fault until the first router declares a neighbour lost.",
		Unit:    InSeconds,
		value:   func(s *Step) *float64 { return Float(s.Detection) },
		Clocked: true,
		Chart:   Chart{File: "detection", Rank: 8},
		Metric: Metric{
			Name:          "detection_seconds",
			Help:          "Time from the fault to the first loss of a neighbour.",
			Headline:      true,
			HistogramHelp: "Time from a fault to the first loss of a neighbour, in valid trials.",
		},
	},
	{
		Figure:  Convergence,
		Title:   "Convergence time",
		Meaning: "From the fault until the last change to any forwarding table, address or directory record.",
		Unit:    InSeconds,
		value:   func(s *Step) *float64 { return Float(s.Convergence) },
		Clocked: true,
		Chart:   Chart{File: "convergence", Rank: 1},
		Metric: Metric{
			Name:          "convergence_seconds",
			Help:          "Time from the fault to the last change.",
			Headline:      true,
			HistogramHelp: "Time from a fault to the last change, in valid trials.",
		},
	},
	{
		Figure:  Lasted,
		Title:   "Length of the fault",
		Meaning: "Until a fault that ends by itself made its last move.",
		Unit:    InSeconds,
		value:   func(s *Step) *float64 { return Float(s.Lasted) },
		Clocked: true,
		Minor:   true,
	},
	{
		Figure:  Recovery,
		Title:   "Recovery time",
		Meaning: "From the last move of a fault that ends by itself until the last change.",
		Unit:    InSeconds,
		value:   func(s *Step) *float64 { return Float(s.Recovery) },
		Clocked: true,
		Chart:   Chart{File: "recovery", Rank: 9},
		Metric:  Metric{Name: "recovery_seconds", Help: "Time from the end of a passing fault to the last change."},
	},
	{
		Figure:  Outage,
		Title:   "Longest outage",
		Meaning: "The longest gap in any UDP flow that recovered, to the nearest probe interval.",
		Unit:    InSeconds,
		value:   func(s *Step) *float64 { return Float(s.Outage) },
		flows:   func(s *Step) *Flows { return s.Flows },
		Chart:   Chart{File: "outage", Rank: 3},
		Metric: Metric{
			Name:          "outage_seconds",
			Help:          "Longest gap in the flows of probes.",
			Headline:      true,
			HistogramHelp: "Longest gap in a step's flows, in valid trials.",
		},
	},
	{
		Figure:  PacketsLost,
		Title:   "Packets lost",
		Meaning: "The losses of all the UDP flows that recovered.",
		Unit:    AsCount,
		value:   func(s *Step) *float64 { return Float(s.PacketsLost) },
		Chart:   Chart{File: "packets-lost", Rank: 4},
		Metric: Metric{
			Name:      "lost_packets",
			Help:      "Probes that the flows lost.",
			Headline:  true,
			TotalHelp: "Probes lost in the steps of valid trials.",
		},
	},
	{
		Figure:  RoutersChanged,
		Title:   "Routers changed",
		Meaning: "The routers whose forwarding table, address or directory records changed.",
		Unit:    AsCount,
		value:   func(s *Step) *float64 { return Float(s.RoutersChanged) },
		Chart:   Chart{File: "routers-changed", Rank: 5},
		Metric:  Metric{Name: "changed_routers", Help: "Routers that changed."},
	},
	{
		Figure:  ControlBytes,
		Title:   "Control traffic",
		Meaning: "Ethernet bytes of protocol messages, hellos included, until all but periodic traffic stops.",
		Unit:    InBytes,
		value:   func(s *Step) *float64 { return Float(s.ControlBytes) },
		Chart:   Chart{File: "control-bytes", Rank: 2},
		Metric: Metric{
			Name:      "control_bytes",
			Help:      "Control traffic on the wire.",
			Headline:  true,
			TotalHelp: "Control traffic in the steps of valid trials.",
		},
	},
	{
		Figure:  HelloBytes,
		Title:   "Hello traffic",
		Meaning: "The part of the control traffic that is periodic hellos.",
		Unit:    InBytes,
		value:   func(s *Step) *float64 { return Float(s.HelloBytes) },
		Minor:   true,
		Metric:  Metric{Name: "hello_bytes", Help: "The hellos among the control traffic."},
	},
	{
		Figure:  LookupBytes,
		Title:   "Look-up traffic",
		Meaning: "Queries, answers and unreachable notices.",
		Unit:    InBytes,
		value:   func(s *Step) *float64 { return Float(s.LookupBytes) },
		Minor:   true,
		Metric:  Metric{Name: "lookup_bytes", Help: "Traffic of directory look-ups."},
	},
	{
		Figure:  TableMax,
		Title:   "Largest table",
		Meaning: "The most forwarding entries in any router.",
		Unit:    AsCount,
		value:   func(s *Step) *float64 { return Float(s.TableMax) },
		Chart:   Chart{File: "table-size", Rank: 6},
		Metric: Metric{
			Name:     "largest_table_entries",
			Help:     "Forwarding entries in the largest table.",
			Headline: true,
		},
	},
	{
		Figure:  DirectoryMax,
		Title:   "Largest directory",
		Meaning: "The most directory records that any router serves.",
		Unit:    AsCount,
		value:   func(s *Step) *float64 { return Float(s.DirectoryMax) },
		Minor:   true,
		Metric:  Metric{Name: "largest_directory_entries", Help: "Records in the largest directory."},
	},
	{
		Figure:  DeliveredShare,
		Title:   "Pairs delivered",
		Meaning: "The share of the tested pairs of routers between which a packet arrived.",
		Unit:    AsShare,
		value:   func(s *Step) *float64 { return s.Pairs.share() },
		Chart:   Chart{File: "delivered", Rank: 7},
		Metric:  Metric{Name: "delivered_ratio", Help: "Share of the tested pairs that was delivered.", Headline: true},
	},
	{
		Figure: StationShare,
		Title:  "Stations delivered",
		Meaning: "The share of the tested pairs of stations between which a packet arrived, " +
			"beginning with every cache empty.",
		Unit:           AsShare,
		value:          func(s *Step) *float64 { return s.Stations.Pairs.share() },
		StationHeading: "Delivered",
		Chart:          Chart{File: "stations-delivered", Rank: 15},
		Metric: Metric{
			Name: "stations_delivered_ratio",
			Help: "Share of the tested pairs of stations that was delivered.",
		},
	},
	{
		Figure:         FirstPacket,
		Title:          "First packet",
		Meaning:        "The median round trip between two stations with every cache empty.",
		Unit:           InSeconds,
		value:          func(s *Step) *float64 { return Float(s.Stations.FirstPacket) },
		StationHeading: "First packet",
		Chart:          Chart{File: "first-packet", Rank: 11},
		Metric: Metric{
			Name: "first_packet_seconds",
			Help: "Round trip between stations with every cache empty.",
		},
	},
	{
		Figure:         WarmPacket,
		Title:          "Warm packet",
		Meaning:        "The median round trip between two stations once the caches are filled.",
		Unit:           InSeconds,
		value:          func(s *Step) *float64 { return Float(s.Stations.WarmPacket) },
		StationHeading: "Warm",
		Chart:          Chart{File: "warm-packet", Rank: 12},
		Metric:         Metric{Name: "warm_packet_seconds", Help: "Round trip between stations with filled caches."},
	},
	{
		Figure:         CacheMax,
		Title:          "Largest cache",
		Meaning:        "The most answers to look-ups in any router or station, after the sweep between stations.",
		Unit:           AsCount,
		value:          func(s *Step) *float64 { return Float(s.Stations.CacheMax) },
		StationHeading: "Cache",
		Chart:          Chart{File: "cache-size", Rank: 13},
		Metric:         Metric{Name: "largest_cache_entries", Help: "Answers to look-ups in the fullest cache."},
	},
	{
		Figure:         ColdLookupBytes,
		Title:          "Cold look-up traffic",
		Meaning:        "Ethernet bytes of the look-ups that the sweep between stations took.",
		Unit:           InBytes,
		value:          func(s *Step) *float64 { return Float(s.Stations.ColdLookupBytes) },
		StationHeading: "Look-ups",
		Chart:          Chart{File: "cold-lookup-bytes", Rank: 14},
	},
	{
		Figure: StationOutage,
		Title:  "Outage of stations",
		Meaning: "The longest gap in any UDP flow between stations that recovered, " +
			"to the nearest probe interval.",
		Unit:           InSeconds,
		value:          func(s *Step) *float64 { return Float(s.Stations.Outage) },
		StationHeading: "Outage",
		flows:          func(s *Step) *Flows { return s.Stations.Flows },
	},
	{
		Figure:         Handover,
		Title:          "Hand-over outage",
		Meaning:        "The longest gap in a UDP flow to or from a station that moved, to the nearest probe interval.",
		Unit:           InSeconds,
		value:          func(s *Step) *float64 { return Float(s.Stations.Handover) },
		StationHeading: "Hand-over",
		flows:          func(s *Step) *Flows { return s.Stations.Flows },
		Chart:          Chart{File: "handover", Rank: 10},
		Metric:         Metric{Name: "handover_seconds", Help: "Longest gap in the flows of a station that moved."},
	},
	{
		Figure:         Transfer,
		Title:          "Transfer time",
		Meaning:        "From the first packet of a TCP connection between two stations until its last byte.",
		Unit:           InSeconds,
		value:          func(s *Step) *float64 { return Float(s.Stations.Transfer) },
		StationHeading: "Transfer",
		Chart:          Chart{File: "transfer", Rank: 16},
	},
	{
		Figure:         TransferPackets,
		Title:          "Packets of the transfer",
		Meaning:        "The packets with data that the receiving station got.",
		Unit:           AsCount,
		value:          func(s *Step) *float64 { return Float(s.Stations.TransferPackets) },
		StationHeading: "Packets",
	},
}
