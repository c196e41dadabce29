package binding

const MaxLimits = maxLimits

var DecodeFile = decodeFile
