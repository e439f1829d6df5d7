// A DC-DC converter in a round can, on a heat sink with round pins. Millimetres; all dimensions are assumed.
// heat_sink.msh is this at its own coarse size:  gmsh -3 -bin heat_sink.geo
SetFactory("OpenCASCADE");

Box(1) = {-35, -35, 0, 70, 70, 5};
For i In {0:3}
  For j In {0:3}
    Cylinder(10 + 4 * i + j) = {18 * i - 27, 18 * j - 27, 5, 0, 0, 30, 3.5};
  EndFor
EndFor
BooleanUnion(2) = { Volume{1}; Delete; }{ Volume{10:25}; Delete; };
Cylinder(3) = {0, 0, -12, 0, 0, 12, 18};
BooleanFragments{ Volume{2, 3}; Delete; }{}

Physical Volume("heat sink") = {2};
Physical Volume("converter") = {3};
Physical Surface("finned side") = Surface In BoundingBox{-36, -36, 4.9, 36, 36, 36};

Mesh.MeshSizeMax = 7;
Mesh.MeshSizeFromCurvature = 7;
