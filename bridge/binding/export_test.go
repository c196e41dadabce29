package binding

var DecodeFile = decodeFile
