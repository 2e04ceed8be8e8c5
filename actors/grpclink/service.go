package grpclink

import (
	"fmt"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"
	"google.golang.org/protobuf/types/known/wrapperspb"
)

const (
	serviceName = "relays.Link"
	streamName  = "Exchange"
)

// This does what generated code would. A host's reflection lists every service,
// and a client that cannot describe one of them may give up on all.
func init() {
	frame := new(wrapperspb.BytesValue).ProtoReflect().Descriptor()
	frameType := new("." + string(frame.FullName()))
	file, err := protodesc.NewFile(&descriptorpb.FileDescriptorProto{
		Name: new("relays/link.proto"), Package: new("relays"), Syntax: new("proto3"), Dependency: []string{frame.ParentFile().Path()},
		Service: []*descriptorpb.ServiceDescriptorProto{{Name: new("Link"), Method: []*descriptorpb.MethodDescriptorProto{{
			Name: new(streamName), InputType: frameType, OutputType: frameType, ClientStreaming: new(true), ServerStreaming: new(true),
		}}}},
	}, protoregistry.GlobalFiles)
	// The registry panics on a name that is taken.
	if _, free := protoregistry.GlobalFiles.FindDescriptorByName(serviceName); err == nil && free != nil {
		_ = protoregistry.GlobalFiles.RegisterFile(file) // Only gRPC's reflection needs it.
	}
}

func (l *Link) service() *grpc.ServiceDesc {
	return &grpc.ServiceDesc{ServiceName: serviceName, Streams: []grpc.StreamDesc{{
		StreamName: streamName, ServerStreams: true, ClientStreams: true,
		Handler: func(_ any, s grpc.ServerStream) error { return l.accept(s) },
	}}}
}

// serviceLister is a [grpc.Server], or one that stands in for it, such as that of xDS.
type serviceLister interface {
	GetServiceInfo() map[string]grpc.ServiceInfo
}

func (l *Link) mountOnHost() error {
	if l.cfg.Server == nil {
		return nil
	}
	// gRPC ends the program on a second registration.
	if s, ok := l.cfg.Server.(serviceLister); ok {
		if _, taken := s.GetServiceInfo()[serviceName]; taken {
			return fmt.Errorf("the Server already has the service %s", serviceName)
		}
	}
	l.tls.onHost = !l.lendCredentials()
	l.cfg.Server.RegisterService(l.service(), nil)
	return nil
}
