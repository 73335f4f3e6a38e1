package identity

import "strings"

// Service is a mission-critical service, spelled as in XCAP paths.
type Service string

// The services.
const (
	Voice Service = "mcptt"
	Video Service = "mcvideo"
	Data  Service = "mcdata"
)

var allServices = []Service{Voice, Video, Data}

// scopes returns those of TS 36.579-1 table 5.5.4.10.1-1.
func scopes(services []Service) []string {
	if len(services) == 0 {
		services = allServices
	}
	list := []string{"openid"}
	for _, service := range services {
		for _, server := range []string{"", "_key_management", "_config_management", "_group_management"} {
			list = append(list, "3gpp:mc:"+strings.TrimPrefix(string(service), "mc")+server+"_service")
		}
	}
	return list
}
