package floor

// Field IDs of floor control (TS 24.380 table 8.2.3.1-2).
const (
	idPriority = iota
	idDuration
	idCause
	idQueue
	idGrantedParty
	idMayRequest
	idUserID
	idQueueSize
	idSequence
	idQueuedUserID
	idSource
	idTrackInfo
	idAcked
	idIndicator
	idTalkerSSRC
	idGrantedUsers
	idTalkerSSRCs
	idAlias
	idAliases
	idLocation
	idLocations
)

// Field IDs of pre-established session control (8.3.3).
const (
	idStreams = iota
	idSessionID
	idWarning
	idGroupID
	idConfirmed
	idInvitingUser
	idReason
	idReasonCause
	idInvitedUser
	idPCKMessage = 192
)

// Field IDs of MBMS subchannel control (8.4.3).
const (
	idSubchannel = iota
	idTMGI
	idBearerGroupID
	idMonitoring
)

// maxValue is the most octets in a field with an ID below 192.
const maxValue = 255
