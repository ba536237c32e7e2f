// Row-action ART on a sheet's blobs. They are all copied to a slab, where the rays work in turn.
#pragma once

#include "projection/blobs/sheet.hpp"

namespace pyrecon::PYRECON_LEVEL {

template <class Footprint>
class BlobSlab {
 public:
  BlobSheet sheet;

  BlobSlab(const BlobBasis& blobs, const Layout& layout, Index rows)
      : sheet(blobs, layout, rows), footprint_(blobs.footprint, 1), nz_(layout.nz) {}

  // ART may change the blobs for which `gain` is 1; given null, all of them.
  void fill(const float* x, const float* gain) {
    const auto& groups = sheet.groups();
    const Index padded = sheet.padded_rows();
    grow(firsts_, groups.size() * padded);
    grow(weights_, groups.size() * (sheet.most_taps() + 1));
    grow(live_, groups.size() + 1);
    grow(touched_, groups.size());
    parts_.clear();
    Index size = 0;
    for (const BlobSheet::Group& group : groups) {
      float* const firsts = &firsts_[parts_.size() * padded];
      const BlobSheet::Contact contact = sheet.contact(group, firsts);
      if (contact.rows.empty()) continue;
      parts_.push_back({group, contact, size - contact.lines.begin, firsts});
      size += contact.lines.size() + 2;  // the gap spreads the groups over the cache's sets
    }
    grow(values_, size);
    gained_ = gain != nullptr;
    if (gained_) grow(gains_, size);
    for (const Part& part : parts_) {
      const Range lines = part.contact.lines;
      if (&parts_.back() - &part >= 2) sheet.prefetch((&part + 2)->group, lines, x);
      sheet.copy_in(part.group, lines, x, values_.data() + part.offset);
      if (gained_) sheet.copy_in(part.group, lines, gain, gains_.data() + part.offset);
    }
    if (const Index margin = sheet.most_taps() + 4; margin > margin_) {
      margin_ = margin;
      present_.assign(nz_ + 2 * margin, Floats{});
      std::fill_n(&present_[margin], nz_, splat(1));
    }
  }

  void save(float* x) const {
    for (const Part& part : parts_) {
      sheet.copy_out<false>(part.group, part.contact.lines, values_.data() + part.offset, x);
    }
  }

  // ART's step for one ray. Returns the residual that it met.
  float correct(Index row, float measured, const Sweep& sweep) {
    const Part** const live = live_.data();
    Index size = 0;
    for (const Part& part : parts_) {
      live[size] = &part;
      const Range rows = part.contact.rows;
      size +=
          static_cast<std::uint64_t>(row - rows.begin) < static_cast<std::uint64_t>(rows.size());
    }
    if (size == 0) return measured;
    const BlobSheet::Run* run = sheet.runs().data();
    while (run->rows.end <= row) ++run;
    float residual = 0;
    with_taps(run->taps, [&](auto count) { residual = step(row, size, count, measured, sweep); });
    return residual;
  }

 private:
  struct Part {
    BlobSheet::Group group;
    BlobSheet::Contact contact;
    Index offset;  // where its z = 0 is in the slab, or would be
    const float* firsts;
  };

  template <class T>
  static void grow(std::vector<T>& values, std::size_t size) {
    if (values.size() < size) values.resize(size);
  }

  template <class Count>
  __attribute__((flatten)) float step(Index row, Index size, Count count, float measured,
                                      const Sweep& sweep) {
    const Footprint footprint = footprint_;
    const BlobSheet::Rows rays = sheet.rows();
    const Part* const* const live = live_.data();
    Floats** const touched = touched_.data();
    const Index lift = sheet.lift();
    Floats* const values = values_.data();
    const Floats* const gains = gains_.data();
    const Floats* const present = present_.data() + margin_;
    // From a first line below this, a ray meets only blobs that may change.
    const auto inner = static_cast<std::uint64_t>(gained_ ? 0 : std::max<Index>(0, nz_ - count));
    Floats total{};
    Floats squares{};
    Floats* weights = weights_.data();
    const auto taps_of = [&](const Part* part) {
      return BlobSheet::taps(count, part->group, rays, row, part->firsts[row]);
    };
    auto next = taps_of(live[0]);
    live_[size] = live[size - 1];
    for (Index n = 0; n < size; ++n, weights += count + 1) {
      const auto taps = next;
      next = taps_of(live[n + 1]);
      const Index z = static_cast<Index>(live[n]->firsts[row]) - lift;
      const Floats* const line = touched[n] = values + live[n]->offset + z;
      Floats own{};
      Floats own_squares{};
      const auto first = [&](Floats weight) {
        own = fma(weight, taps.late ? line[count] : *line, own);
        total += own;
        weights[0] = where(~taps.late, weight);
        weights[count] = where(taps.late, weight);
        own_squares = fma(weight, weight, own_squares);
      };
      taps.visit(footprint, first, [&](Index k, Floats weight) {
        own = fma(weight, line[k], own);
        own_squares = fma(weight, weight, own_squares);
        weights[k] = weight;
      });
      if (static_cast<std::uint64_t>(z) >= inner) {
        const Floats* const free = gained_ ? gains + live[n]->offset + z : present + z;
        own_squares = Floats{};
        for (Index k = 0; k <= count; ++k) {
          weights[k] = where(free[k] != 0, weights[k]);
          own_squares = fma(weights[k], weights[k], own_squares);
        }
      }
      squares += own_squares;
    }
    const float length = rays.length[row];
    const float residual = measured - length * sum(total);
    const float norm = length * length * sum(squares);
    if (norm > sweep.least_norm) {
      const Floats factor = splat(sweep.update.relaxation * residual * length / norm);
      const auto update = [&](const auto& limited) {
        const Floats* weight = weights_.data();
        for (Index n = 0; n < size; ++n) {
          Floats* const line = touched[n];
          for (Index k = 0; k <= count; ++k) line[k] = limited(fma(*weight++, factor, line[k]));
        }
      };
      if (sweep.update.nonnegative) {
        update([](Floats value) { return max(Floats{}, value); });
      } else {
        update([](Floats value) { return value; });
      }
    }
    return residual;
  }

  Footprint footprint_;
  Index nz_;
  std::vector<Part> parts_;
  std::vector<float> firsts_;
  std::vector<Floats> values_;
  std::vector<Floats> gains_;
  bool gained_ = false;
  std::vector<Floats> present_;  // 1 for each z of the lattice, with `margin_` zeros around
  Index margin_ = 0;

  // For the ray at hand.
  std::vector<const Part*> live_;
  std::vector<Floats*> touched_;
  std::vector<Floats> weights_;
};

}  // namespace pyrecon::PYRECON_LEVEL
