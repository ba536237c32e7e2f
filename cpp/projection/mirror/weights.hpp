// The bases as the mirror engine sees them. A sheet, with y as its major axis, is cut into pieces
// that hold for all its tilts. At each tilt, a piece's rows weigh its line by a `Profile`.
#pragma once

#include "projection/blob_basis.hpp"
#include "projection/series.hpp"
#include "projection/sheet_steps.hpp"

namespace pyrecon::PYRECON_LEVEL {

struct Piece {
  Step step;     // the two columns whose blend is its line
  double along;  // the fractional step at which the rays pass it
  double size;   // Siddon's part of a step; a blob's q at the sheet
};

template <std::size_t N>
using Taps = std::array<Floats, N>;

// The length of a step along the rays.
inline double step_length(const Sheet& sheet) {
  const double rise = sheet.lowest.slope[kZ] * sheet.z_scale;
  return std::sqrt(sheet.level + rise * rise);
}

struct JosephPieces {
  class Profile {
   public:
    // Rows count from one near the lowest voxel, or float32 would round coarse ones' heights.
    explicit Profile(const Positions& rows)
        : Profile(rows, static_cast<Index>(-rows.start / rows.step)) {}

    static double reach() { return 1; }  // along z, in cells
    template <std::size_t N>
    PYRECON_INLINE Taps<N> operator()(Taps<N> rows, const Taps<N>& z) const {
      for (std::size_t n = 0; n < N; ++n) {
        rows[n] = positive_part(1.0F - abs(fma(rows[n] - first_, step_, start_) - z[n]));
      }
      return rows;
    }

   private:
    Profile(const Positions& rows, Index first)
        : first_(splat(first)), start_(splat(rows.at(first))), step_(splat(rows.step)) {}

    Floats first_, start_, step_;
  };

  // The pieces that touch the box.
  template <class Body>
  static PYRECON_INLINE void each(const Sheet& sheet, Range y, Range x, const Body& body) {
    each_step<Model::kJoseph>(sheet, sheet.steps(y, x, 1.001), x, [&](const Step& step) {
      body(Piece{step, static_cast<double>(step.k), 1});
    });
  }
  static Profile profile(const Sheet&, const Piece&, const Positions& rows) {
    return Profile(rows);
  }
  // The factor of all a sheet's weights.
  static double length(const Sheet& sheet) { return step_length(sheet); }
};

struct SiddonPieces {
  class Profile {
   public:
    Profile(const Positions& rows, double width)
        : ramp_(rows.start + 0.5, rows.step),
          sharpness_(splat(sharpness_of(width))),
          width_(width) {}

    [[nodiscard]] double reach() const { return 0.5 * (1 + width_) + 1e-4; }
    template <std::size_t N>
    PYRECON_INLINE Taps<N> operator()(Taps<N> rows, const Taps<N>& z) const {
      for (std::size_t n = 0; n < N; ++n) {
        const Ramp::Value position = ramp_.at(rows[n]);
        rows[n] = share_beyond(position.beyond(z[n]), sharpness_) -
                  share_beyond(position.beyond(z[n] + 1.0F), sharpness_);
      }
      return rows;
    }

   private:
    Ramp ramp_;
    Floats sharpness_;
    double width_;
  };

  template <class Body>
  static PYRECON_INLINE void each(const Sheet& sheet, Range y, Range x, const Body& body) {
    each_step<Model::kSiddon>(sheet, sheet.steps(y, x, 1.001), x, [&](const Step& step) {
      each_part(sheet, step, [&](int side, float weight, double middle, double part) {
        const Index cell = step.cell + side;
        if (cell >= x.begin && cell < x.end) body(Piece{{step.k, cell, weight, 0}, middle, part});
      });
    });
  }
  static Profile profile(const Sheet& sheet, const Piece& piece, const Positions& rows) {
    return {rows, sheet.lowest.slope[kZ] * piece.size};
  }
  static double length(const Sheet& sheet) { return step_length(sheet); }
};

class BlobPieces {
 public:
  class Profile {
   public:
    // q = room − falloff · dz²
    Profile(const SquareSeries& footprint, const Positions& rows, double room, double falloff)
        : footprint_(footprint),
          start_(splat(rows.start)),
          step_(splat(rows.step)),
          room_(splat(room)),
          scale_(splat(-falloff)),
          reach_(std::sqrt(room / falloff)) {}

    [[nodiscard]] double reach() const { return reach_; }
    template <std::size_t N>
    PYRECON_INLINE Taps<N> operator()(Taps<N> rows, const Taps<N>& z) const {
      for (std::size_t n = 0; n < N; ++n) {
        const Floats dz = fma(rows[n], step_, start_) - z[n];
        rows[n] = fma(dz * scale_, dz, room_);
      }
      return footprint_(rows);
    }

   private:
    SquareSeries footprint_;
    Floats start_, step_, room_, scale_;
    double reach_;
  };

  explicit BlobPieces(const BlobBasis& blobs) : footprint_(blobs.footprint, 1), cell_(blobs.cell) {}

  template <class Body>
  PYRECON_INLINE void each(const Sheet& sheet, Range y, Range x, const Body& body) const {
    const double slope = sheet.lowest.slope[kX];
    const double stretch = 1 + slope * slope;
    const double width = std::sqrt(stretch) / cell_[kX];
    const Range steps = sheet.steps(y, x, width);
    for (Index k = steps.begin; k < steps.end; ++k) {
      const double centre = sheet.lowest.at(kX, static_cast<double>(k));
      const Range cells = integers_between(centre - width, centre + width, x);
      for (Index cell = cells.begin; cell < cells.end; ++cell) {
        const double offset = static_cast<double>(cell) - centre;
        const double room = 1 - offset * offset / (width * width);
        const double along = static_cast<double>(k) + offset * slope / stretch;
        if (room > 1e-6) body(Piece{{k, cell, 1, 0}, along, room});
      }
    }
  }
  [[nodiscard]] PYRECON_INLINE Profile profile(const Sheet& sheet, const Piece& piece,
                                               const Positions& rows) const {
    const double level = squared_step(sheet);
    const double rise = sheet.lowest.slope[kZ] * cell_[kZ];
    return {footprint_, rows, piece.size, cell_[kZ] * cell_[kZ] * level / (level + rise * rise)};
  }
  [[nodiscard]] double length(const Sheet& sheet) const {
    const double rise = sheet.lowest.slope[kZ] * cell_[kZ];
    return step_length(sheet) / std::sqrt(squared_step(sheet) + rise * rise);
  }

 private:
  // Its level part, in radii.
  [[nodiscard]] double squared_step(const Sheet& sheet) const {
    const double slope = sheet.lowest.slope[kX];
    return cell_[kX] * cell_[kX] * (1 + slope * slope);
  }

  SquareSeries footprint_;
  Vec3 cell_;
};

}  // namespace pyrecon::PYRECON_LEVEL
