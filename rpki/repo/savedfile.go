package repo

import (
	"encoding/gob"
	"io"
	"time"
)

// The saved state is a stream of gob values: the number of points, and for each a pointHeader and its files. gob
// holds a whole value in memory several times over, so none is larger than one file. The field names are on disk.
type (
	pointHeader struct {
		CA    []byte
		Used  time.Time
		Files int
	}
	savedFile struct {
		URI  string
		Data []byte
	}
)

func writePoints(w io.Writer, points map[pointKey]savedPoint) error {
	encoder := gob.NewEncoder(w)
	if err := encoder.Encode(len(points)); err != nil {
		return err
	}
	for _, point := range points {
		if err := encoder.Encode(pointHeader{point.CA, point.Used, len(point.Files)}); err != nil {
			return err
		}
		for uri, data := range point.Files {
			if err := encoder.Encode(savedFile{uri, data}); err != nil {
				return err
			}
		}
	}
	return nil
}

func readPoints(r io.Reader) (points []savedPoint, _ error) {
	decoder := gob.NewDecoder(r)
	var count int
	if err := decoder.Decode(&count); err != nil {
		return nil, err
	}
	for range count {
		var header pointHeader
		if err := decoder.Decode(&header); err != nil {
			return nil, err
		}
		point := savedPoint{CA: header.CA, Used: header.Used, Files: map[string][]byte{}}
		for range header.Files {
			var file savedFile
			if err := decoder.Decode(&file); err != nil {
				return nil, err
			}
			point.Files[file.URI] = file.Data
		}
		points = append(points, point)
	}
	return points, nil
}
