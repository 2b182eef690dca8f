/// guest/bench/voronoi.c in D: the same points, algorithm and answer, with classes and a real runtime.
/// Usage: voronoi [-n POINTS]
module voronoi;

import core.stdc.math : exp, log, sqrt;
import core.stdc.stdio : fprintf, printf, stderr;
import core.stdc.stdlib : atoi;

/// The points form a search tree by x.
final class Vertex
{
    double x, y, norm;
    Vertex left, right;

    this(double x, double y)
    {
        this.x = x;
        this.y = y;
        norm = x * x + y * y;
    }
}

/// One of the four records of an edge: its two directions, and those of its dual.
final class Edge
{
    Edge[] quad;
    uint position;
    Vertex origin;
    Edge onext;

    this(Edge[] quad, uint position)
    {
        this.quad = quad;
        this.position = position;
    }

    Edge turn(uint quarters) { return quad[(position + quarters) % 4]; }
    Edge rot() { return turn(1); }
    Edge sym() { return turn(2); }
    Edge oprev() { return rot.onext.rot; }
    Edge lnext() { return turn(3).onext.rot; }
    Edge rprev() { return sym.onext; }
    Vertex dest() { return sym.origin; }
}

/// The hull's edges that leave the leftmost point anticlockwise and the rightmost clockwise.
final class Hull
{
    Edge left, right;

    this(Edge left, Edge right)
    {
        this.left = left;
        this.right = right;
    }
}

/// Uniform points, from right to left: each x is the largest of those still to come.
struct Points
{
    uint toMake;
    uint state = 2654435761u;
    double bound = 1;

    double fraction()
    {
        state ^= state << 13;
        state ^= state >> 17;
        state ^= state << 5;
        return state / 4294967296.0;
    }

    Vertex next()
    {
        bound *= exp(log(fraction) / toMake--);
        return new Vertex(bound, fraction);
    }

    Vertex tree(uint size)
    {
        if (size == 0) return null;
        auto right = tree(size / 2);
        auto vertex = next;
        vertex.right = right;
        vertex.left = tree(size / 2);
        return vertex;
    }
}

double doubledArea(Vertex a, Vertex b, Vertex c)
{
    return (b.x - a.x) * (c.y - a.y) - (b.y - a.y) * (c.x - a.x);
}

/// Whether d is inside the circle through a, b and c, which run anticlockwise.
bool inCircle(Vertex a, Vertex b, Vertex c, Vertex d)
{
    return (a.norm - d.norm) * doubledArea(d, b, c) + (b.norm - d.norm) * doubledArea(d, c, a)
        + (c.norm - d.norm) * doubledArea(d, a, b) > 0;
}

bool leftOf(Vertex v, Edge e) { return doubledArea(v, e.origin, e.dest) > 0; }
bool rightOf(Vertex v, Edge e) { return v.leftOf(e.sym); }

Edge makeEdge(Vertex origin, Vertex destination)
{
    auto quad = new Edge[4];
    foreach (uint i; 0 .. 4) quad[i] = new Edge(quad, i);
    foreach (i; 0 .. 4) quad[i].onext = quad[(4 - i) % 4];
    quad[0].origin = origin;
    quad[2].origin = destination;
    return quad[0];
}

void swapOnext(Edge a, Edge b)
{
    auto next = a.onext;
    a.onext = b.onext;
    b.onext = next;
}

void splice(Edge a, Edge b)
{
    swapOnext(a.onext.rot, b.onext.rot);
    swapOnext(a, b);
}

Edge connect(Edge a, Edge b)
{
    auto e = makeEdge(a.dest, b.origin);
    splice(e, a.lnext);
    splice(e.sym, b);
    return e;
}

/// The edge that could close a triangle above the base on one side, after deleting those that it rules out.
Edge candidate(alias next)(Edge base, Edge e)
{
    if (!e.dest.rightOf(base)) return null;
    while (next(e).dest.rightOf(base) && inCircle(base.dest, base.origin, e.dest, next(e).dest))
    {
        auto deleted = e;
        e = next(e);
        splice(deleted, deleted.oprev);
        splice(deleted.sym, deleted.sym.oprev);
    }
    return e;
}

/// Stitches two triangulations together, upward from their lower common tangent. Returns that tangent.
Hull merge(Edge left, Edge right)
{
    for (;;)
    {
        if (right.origin.leftOf(left)) left = left.lnext;
        else if (left.origin.rightOf(right)) right = right.rprev;
        else break;
    }
    auto tangent = connect(right.sym, left);
    for (auto base = tangent;;)
    {
        auto l = candidate!(e => e.onext)(base, base.sym.onext);
        auto r = candidate!(e => e.oprev)(base, base.oprev);
        if (!l && !r) return new Hull(tangent.sym, tangent);
        if (!l || (r && inCircle(l.dest, l.origin, r.origin, r.dest))) base = connect(r, base.sym);
        else base = connect(base.sym, l.sym);
    }
}

/// Triangulates a complete tree of points and one more, to the right of them all.
Hull triangulate(Vertex tree, Vertex rightmost)
{
    if (!tree.left)
    {
        auto e = makeEdge(tree, rightmost);
        return new Hull(e, e.sym);
    }
    auto right = triangulate(tree.right, rightmost), left = triangulate(tree.left, tree);
    auto tangent = merge(left.right, right.left);
    return new Hull(tangent.left.origin is left.left.origin ? tangent.left : left.left,
        tangent.right.origin is rightmost ? tangent.right : right.right);
}

/// How far the centre of the circle through an edge and `apex` lies to the left of the edge.
double centreOffset(Edge e, Vertex apex)
{
    auto a = e.origin, b = e.dest;
    double dot = (a.x - apex.x) * (b.x - apex.x) + (a.y - apex.y) * (b.y - apex.y);
    double length = sqrt((b.x - a.x) * (b.x - a.x) + (b.y - a.y) * (b.y - a.y));
    return length * dot / doubledArea(a, b, apex) / 2;
}

bool leadsFurthestLeft(Edge e)
{
    for (auto other = e.onext; other !is e; other = other.onext)
        if (other.dest.x < e.dest.x) return false;
    return true;
}

struct Diagram
{
    uint sites, directedEdges, rays;
    double doubledLength = 0;

    /// Adds the side of a cell that crosses `e`. It joins the centres of the triangles on both sides.
    void addSide(Edge e)
    {
        auto left = e.lnext.dest, right = e.oprev.dest;
        directedEdges++;
        if (!left.leftOf(e)) rays++;
        else if (right.rightOf(e)) doubledLength += centreOffset(e, left) - centreOffset(e, right);
    }

    /// Reaches each site once, from its leftmost neighbour, and so needs no marks.
    void addCells(Edge first)
    {
        auto e = first;
        sites++;
        do
        {
            addSide(e);
            if (e.dest.x > e.origin.x && leadsFurthestLeft(e.sym)) addCells(e.sym);
            e = e.onext;
        }
        while (e !is first);
    }
}

int main(string[] args)
{
    const requested = args.length == 1 ? 30_000 : args.length == 3 && args[1] == "-n" ? atoi((args[2] ~ '\0').ptr) : 0;
    if (requested < 1 || requested > 1 << 20)
    {
        fprintf(stderr, "usage: voronoi [-n POINTS], with 1 to 1048576 points\n");
        return 2;
    }
    uint count = 2;
    while (count < requested) count *= 2;

    auto points = Points(count);
    auto rightmost = points.next;
    Diagram diagram;
    diagram.addCells(triangulate(points.tree(count - 1), rightmost).left);
    const edges = diagram.directedEdges / 2;
    printf("%u cells, %u edges; %u are unbounded, and the rest are %.2f long\n", count, edges, diagram.rays,
        diagram.doubledLength / 2);
    // Euler's formula.
    return diagram.sites == count && edges == 3 * count - 3 - diagram.rays ? 0 : 1;
}
