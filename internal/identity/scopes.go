package identity

import (
	"strings"

	"github.com/mcxload/mcxload/internal/service"
)

// scopes returns those of TS 36.579-1 table 5.5.4.10.1-1.
func scopes(services []service.Kind) []string {
	list := []string{"openid"}
	for _, kind := range services {
		for _, server := range []string{"", "_key_management", "_config_management", "_group_management"} {
			list = append(list, "3gpp:mc:"+strings.TrimPrefix(kind.Tag(), "mc")+server+"_service")
		}
	}
	return list
}
