#include "solvers/helical_back.hpp"

#include <cmath>
#include <vector>

#include "projection/blend_queue.hpp"
#include "solvers/column_tile.hpp"

namespace pyrecon::PYRECON_LEVEL {

// Adds to `image`, which is (z, y, x).
void helical_back(const ObliqueViews& views, const Grid& grid, float* image) {
  const Index width = views.columns.size;
  std::vector<const float*> pictures{views.weights};
  std::vector<Index> firsts;
  for (Index d = 0; d < views.directions.size; ++d) {
    firsts.push_back(static_cast<Index>(pictures.size()));
    for (Index i = 0; i < views.directions[d].count; ++i) {
      pictures.push_back(views.directions[d].data + i * views.rows * width);
    }
  }
  const PaddedLines columns(static_cast<Index>(pictures.size()) * width, views.rows);
  parallel_for(static_cast<Index>(pictures.size()), [&](Index i) {
    transpose(pictures[i], width, columns[i * width], columns.stride(), views.rows, width);
    for (Index c = 0; c < width; ++c) columns.pad(i * width + c);
  });

  const Index nz = grid.shape[kZ];
  add_by_tiles(grid, image, [&](const ColumnTile& tile) {
    BlendQueue queue(views.rows, nz);
    const Index size = tile.x.size() * tile.depth;
    const Buffer sums = Buffer::zeros(2 * size);  // a line of voxels' values, and their weights
    for (Index d = 0; d < views.directions.size; ++d) {
      check_interrupt();
      const HalfTurns& turns = views.directions[d];
      const double cos = std::cos(turns.angle);
      const double sin = std::sin(turns.angle);
      for (Index y = tile.y.begin; y < tile.y.end; ++y) {
        const double at_y = grid.origin[kY] + static_cast<double>(y) * grid.spacing[kY];
        for (Index i = 0; i < turns.count; ++i) {
          const double side = i % 2 == 0 ? 1 : -1;
          const double above =
              grid.origin[kZ] - turns.height - static_cast<double>(i) * views.pitch / 2;
          for (Index x = tile.x.begin; x < tile.x.end; ++x) {
            const double at_x = grid.origin[kX] + static_cast<double>(x) * grid.spacing[kX];
            const double at =
                views.axis_column + side * (at_x * cos + at_y * sin) * views.column_scale;
            const bool within = at >= 0 && at < static_cast<double>(width - 1);
            if (!within) continue;
            const auto left = static_cast<Index>(at);
            const double right = at - static_cast<double>(left);
            const auto mix = [&](double ObliqueColumn::* field) {
              return views.columns[left].*field * (1 - right) +
                     views.columns[left + 1].*field * right;
            };
            const double distance =
                mix(&ObliqueColumn::distance) + side * (at_y * cos - at_x * sin);
            if (distance < grid.spacing[kX]) continue;
            const double scale = mix(&ObliqueColumn::row_scale) / distance;
            const Positions rows{
                mix(&ObliqueColumn::center_row) + (above - mix(&ObliqueColumn::lead)) * scale,
                grid.spacing[kZ] * scale};
            if (rows.start > static_cast<double>(views.rows) || rows.at(nz) < -1) continue;
            float* const target = sums.data() + (x - tile.x.begin) * tile.depth;
            const auto share = static_cast<float>(right);
            queue.add(columns[(firsts[d] + i) * width + left], columns.stride(), 1 - share, share,
                      rows, target);
            queue.add(columns[left], columns.stride(), 1 - share, share, rows, target + size);
          }
        }
        queue.flush();
        float* const out = tile.at(y, tile.x.begin);
        for (Index i = 0; i < size; i += kLanes) {
          const Floats weight = load(sums.data() + size + i);
          store(out + i, load(out + i) + where(weight > 0, load(sums.data() + i) / weight));
        }
        sums.clear();
      }
    }
  });
}

}  // namespace pyrecon::PYRECON_LEVEL
