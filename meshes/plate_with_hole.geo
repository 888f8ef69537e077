// A quarter of a 400 x 200 mm plate with a central hole of radius 20 mm, in quadratic triangles.
// gmsh -2 plate_with_hole.geo
radius = 20;
fine = 2.5;
coarse = 25;

Point(1) = {0, 0, 0};
Point(2) = {radius, 0, 0, fine};
Point(3) = {200, 0, 0, coarse};
Point(4) = {200, 100, 0, coarse};
Point(5) = {0, 100, 0, 0.8 * coarse};
Point(6) = {0, radius, 0, 0.6 * fine};

Line(1) = {2, 3};
Line(2) = {3, 4};
Line(3) = {4, 5};
Line(4) = {5, 6};
Circle(5) = {6, 1, 2};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};

Physical Surface("plate") = {1};
Physical Curve("symmetry_x") = {4};
Physical Curve("symmetry_y") = {1};
Physical Curve("loaded_edge") = {2};
Physical Curve("hole") = {5};
Physical Point("hole_top") = {6};
Physical Point("corner") = {4};

Mesh.ElementOrder = 2;
Mesh.MshFileVersion = 4.1;
