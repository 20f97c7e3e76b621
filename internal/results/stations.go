package results

// Stations holds what a step's end hosts saw. Flows run through the step, and the rest is measured once it has
// converged.
type Stations struct {
	// Outage is the longest of the flows between stations, and Handover that of the flows to and from those that moved.
	Outage      *Seconds `json:"outage_s"`
	Handover    *Seconds `json:"handover_s"`
	PacketsLost *int     `json:"packets_lost"`
	Flows       *Flows   `json:"flows"`

	// Pairs are tested with every cache empty. That takes ColdLookupBytes, and leaves CacheMax entries in the fullest
	// cache.
	Pairs           Pairs  `json:"pairs"`
	ColdLookupBytes *int64 `json:"cold_lookup_bytes"`
	CacheMax        *int   `json:"cache_max"`

	// FirstPacket and WarmPacket are median round trips, with every cache empty and then with them filled.
	// A lost echo ranks as the slowest.
	FirstPacket *Seconds `json:"first_packet_s"`
	WarmPacket  *Seconds `json:"warm_packet_s"`
	// Pings counts the first packets, and PingsLost those that got no answer.
	Pings     int `json:"pings"`
	PingsLost int `json:"pings_lost"`

	// Transfer runs from the first packet of a TCP connection to its last byte. TransferPackets carried the data.
	Transfer        *Seconds `json:"transfer_s"`
	TransferPackets *int     `json:"transfer_packets"`
	// TransferFailure says why a transfer that the study asks for has no time.
	TransferFailure string `json:"transfer_failure,omitempty"`
}
