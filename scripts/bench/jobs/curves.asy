// For Asymptote: traces the contours of a function, and measures them. It needs no TeX.
import contour;
import graph;

real height(real x, real y) { return sin(x) * cos(y) + x * y / 40; }

guide[][] levels = contour(height, (-6, -6), (6, 6), uniform(-1, 1, 4), 24);
path diagonal = graph(new real(real x) { return x + sin(3x); }, -6, 6, 60, operator ..);
for (guide[] level : levels) {
  int crossings;
  real length;
  for (path curve : level) {
    crossings += intersections(curve, diagonal).length;
    length += arclength(curve);
  }
  write(format("%d curves, ", level.length) + format("%d crossings, ", crossings) + format("%.3f long", length));
}
