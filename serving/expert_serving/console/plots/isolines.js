// Marching squares.

/**
 * Where `grid[row][column]` is at least `level`, on the pixel positions `xs` and `ys`.
 * `area` is that region as a path. `edges` are the segments of its border, each a pair of points.
 */
export function above(grid, xs, ys, level) {
  const polygons = [];
  const edges = [];
  for (let row = 0; row + 1 < ys.length; row++) {
    let runStart = null; // whole cells side by side become one rectangle
    for (let column = 0; column < xs.length; column++) {
      const corners = column + 1 < xs.length ? cornersOf(grid, xs, ys, row, column) : [];
      const inside = corners.filter(({ value }) => value >= level).length;
      if (inside === 4) {
        runStart ??= xs[column];
        continue;
      }
      if (runStart !== null) polygons.push(`M${runStart},${ys[row]}H${xs[column]}V${ys[row + 1]}H${runStart}Z`);
      runStart = null;
      if (inside > 0) polygons.push(`M${cutCell(corners, level, edges).join("L")}Z`);
    }
  }
  return { area: polygons.join(""), edges };
}

export function edgePath(edges) {
  return edges.map(([from, to]) => `M${from}L${to}`).join("");
}

function cornersOf(grid, xs, ys, row, column) {
  const places = [
    [row, column],
    [row, column + 1],
    [row + 1, column + 1],
    [row + 1, column],
  ];
  return places.map(([j, i]) => ({ point: [xs[i], ys[j]], value: grid[j][i] }));
}

/** The part of a cell that is at least `level`. Where its outline leaves the cell's sides, it adds an edge. */
function cutCell(corners, level, edges) {
  const outline = corners.flatMap((from, index) => {
    const to = corners[(index + 1) % 4];
    const isInside = from.value >= level;
    const kept = isInside ? [{ point: from.point }] : [];
    if (isInside === to.value >= level) return kept;
    const share = (level - from.value) / (to.value - from.value);
    const point = from.point.map((start, axis) => Math.round(10 * (start + share * (to.point[axis] - start))) / 10);
    return [...kept, { point, leaves: isInside }];
  });
  outline.forEach(
    ({ point, leaves }, index) => leaves && edges.push([point, outline[(index + 1) % outline.length].point]),
  );
  return outline.map(({ point }) => point);
}
