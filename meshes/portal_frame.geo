// A 1000 x 1000 mm portal frame. Its members run A-B, B-C and C-D, with 9 elements each.
// gmsh -1 portal_frame.geo
Point(1) = {0, 0, 0};
Point(2) = {0, 1000, 0};
Point(3) = {1000, 1000, 0};
Point(4) = {1000, 0, 0};

Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {3, 4};
Transfinite Curve{1:3} = 10;

Physical Curve("left") = {1};
Physical Curve("beam") = {2};
Physical Curve("right") = {3};
Physical Point("bases") = {1, 4};
Physical Point("B") = {2};
Physical Point("C") = {3};

Mesh.MshFileVersion = 4.1;
