// Projection of a sheet's blobs and its transpose, a group at a time: each group stays in the
// first-level cache while all its rows pass.
#pragma once

#include "projection/blobs/sheet.hpp"

namespace pyrecon::PYRECON_LEVEL {

template <class Footprint>
class BlobSweeps {
 public:
  BlobSheet sheet;

  BlobSweeps(const BlobBasis& blobs, const Layout& layout, Index rows)
      : sheet(blobs, layout, rows),
        footprint_(blobs.footprint, 1),
        firsts_(sheet.padded_rows()),
        values_(sheet.padded_rows()),
        sums_(rows) {}

  // Writes row r to out[r · stride].
  void project(const float* x, float* out, Index stride) {
    Floats* const sums = sums_.data();
    std::fill(sums_.begin(), sums_.end(), Floats{});
    const auto before = [&](const auto& group, Range range, Floats* lines) {
      sheet.copy_in(group, range, x, lines);
    };
    const auto ray = [sums](Index row, const Floats* line, const auto& taps,
                            const Footprint& footprint) {
      Floats total = sums[row];
      const Floats lowest = taps.late ? line[taps.count] : *line;
      taps.visit(
          footprint, [&](Floats weight) { total = fma(weight, lowest, total); },
          [&](Index k, Floats weight) { total = fma(weight, line[k], total); });
      sums[row] = total;
    };
    sweep(x, before, ray, [](const auto&...) {});
    const float* const lengths = sheet.rows().length;
    for (std::size_t row = 0; row < sums_.size(); ++row) {
      out[static_cast<Index>(row) * stride] = sum(sums[row]) * lengths[row];
    }
  }

  void spread(const float* in, Index stride, float* x) {
    float* const values = values_.data();
    const float* const lengths = sheet.rows().length;
    for (std::size_t row = 0; row < sums_.size(); ++row) {
      values[row] = in[static_cast<Index>(row) * stride] * lengths[row];
    }
    const auto before = [](const auto&, Range range, Floats* lines) {
      std::fill(lines + range.begin, lines + range.end, Floats{});
    };
    const auto ray = [values](Index row, Floats* line, const auto& taps,
                              const Footprint& footprint) {
      const Floats value = splat(values[row]);
      const auto first = [&](Floats weight) {
        *line = fma(where(~taps.late, weight), value, *line);
        line[taps.count] = fma(where(taps.late, weight), value, line[taps.count]);
      };
      taps.visit(footprint, first,
                 [&](Index k, Floats weight) { line[k] = fma(weight, value, line[k]); });
    };
    sweep(x, before, ray, [&](const auto& group, Range range, const Floats* lines) {
      sheet.template copy_out<true>(group, range, lines, x);
    });
  }

 private:
  template <class Before, class Ray, class After>
  __attribute__((flatten)) void sweep(const float* x, const Before& before, const Ray& ray,
                                      const After& after) {
    const Footprint footprint = footprint_;
    const BlobSheet::Rows rays = sheet.rows();
    float* const firsts = firsts_.data();
    for (const BlobSheet::Group& listed : sheet.groups()) {
      const BlobSheet::Group group = listed;  // a copy can stay in registers
      const BlobSheet::Contact contact = sheet.contact(group, firsts);
      if (contact.rows.empty()) continue;
      if (static_cast<Index>(lines_.size()) < contact.lines.size()) {
        lines_.resize(contact.lines.size());
      }
      Floats* const lines = lines_.data() - contact.lines.begin;
      Floats* const lifted = lines - sheet.lift();
      before(group, contact.lines, lines);
      if (&listed != &sheet.groups().back()) sheet.prefetch(*(&listed + 1), contact.lines, x);
      for (const BlobSheet::Run& run : sheet.runs()) {
        const Index begin = std::max(run.rows.begin, contact.rows.begin);
        const Index end = std::min(run.rows.end, contact.rows.end);
        if (begin >= end) continue;
        with_taps(run.taps, [&](auto count) {
          auto next = BlobSheet::taps(count, group, rays, begin, firsts[begin]);
          for (Index row = begin; row < end; ++row) {
            const auto taps = next;
            const Index ahead = std::min(row + 1, end - 1);
            next = BlobSheet::taps(count, group, rays, ahead, firsts[ahead]);
            ray(row, lifted + static_cast<Index>(firsts[row]), taps, footprint);
          }
        });
      }
      after(group, contact.lines, lines);
    }
  }

  Footprint footprint_;
  Buffer firsts_;
  Buffer values_;
  std::vector<Floats> sums_;
  std::vector<Floats> lines_;
};

}  // namespace pyrecon::PYRECON_LEVEL
