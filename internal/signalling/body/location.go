package body

import (
	"errors"
	"math"
	"strconv"

	"github.com/mcxload/mcxload/internal/service"
)

// Coordinates take three bytes (TS 23.032 6.1): latitude as a sign and 23 bits
// for 90 degrees, longitude in two's complement with 24 bits for 360.
const signBit = 1 << 23

// Location is a location report (table 5.5.3.4.1-1), in degrees north and east.
type Location struct {
	Latitude, Longitude float64
	Emergency           bool
}

// LocationType returns the media type of a service's report.
func LocationType(kind service.Kind) string {
	return "application/vnd.3gpp." + kind.Tag() + "-location-info+xml"
}

// Part writes the report.
func (l Location) Part(to service.Kind) Part {
	latitude := int(min(math.Abs(l.Latitude)*signBit/90, signBit-1))
	if l.Latitude < 0 {
		latitude |= signBit
	}
	longitude := int(math.Floor(l.Longitude*signBit/180)) & (2*signBit - 1)
	kind := "NonEmergency"
	if l.Emergency {
		kind = "Emergency"
	}
	w := newWriter(`<location-info xmlns="urn:3gpp:ns:` + to.Tag() + `LocationInfo:1.0">`)
	w.text(`<Report ReportType="`, kind, `"><CurrentLocation><CurrentCoordinate>`)
	w.text(`<longitude type="Normal"><threebytes>`, strconv.Itoa(longitude), "</threebytes></longitude>")
	w.text(`<latitude type="Normal"><threebytes>`, strconv.Itoa(latitude), "</threebytes></latitude>")
	return w.part("</CurrentCoordinate></CurrentLocation></Report></location-info>", LocationType(to))
}

// ErrNoCoordinates is returned for a report that is sound but has no position in clear.
var ErrNoCoordinates = errors.New("the location report has no coordinates")

// ReadLocation reads a report.
func ReadLocation(data []byte) (Location, error) {
	doc, err := readXML(data)
	if err != nil {
		return Location{}, err
	}
	latitude, errLatitude := strconv.ParseUint(doc.find("latitude").text, 10, 24)
	longitude, errLongitude := strconv.ParseUint(doc.find("longitude").text, 10, 24)
	if errLatitude != nil || errLongitude != nil {
		return Location{}, ErrNoCoordinates
	}
	l := Location{
		Latitude:  float64(latitude&^signBit) * 90 / signBit,
		Longitude: float64(int32(longitude<<8)>>8) * 180 / signBit,
		Emergency: doc.find("Report").attribute("ReportType") == "Emergency",
	}
	if latitude&signBit != 0 {
		l.Latitude = -l.Latitude
	}
	return l, nil
}
