package transmission

// Field IDs (TS 24.581 9.2.3).
const (
	idPriority = iota
	idDuration
	idCause
	idQueue
	idTransmitter
	idMayRequest
	idUserID
	idQueueSize
	idSequence
	idQueuedUserID
	idSource
	idTrackInfo
	idAckedType
	idIndicator
	idTalkerSSRC
	idResult
	idAckedName
	idOverridingID
	idOverriddenID
	idReceptionPriority
	idGroupID
	idAlias
	idManual
	idVideoSSRC
	idVideoSSRC24
)
