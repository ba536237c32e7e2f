#include <limits>
#include <optional>
#include <tuple>

#include "bindings/bindings.hpp"
#include "kernels.hpp"

namespace pyrecon::bindings {
namespace {

struct HeldSpace {
  LatticeSpace space;
  Input<std::int32_t> steps;
  Input<float> lengths;
};

HeldSpace make_space(const std::array<Index, 4>& shape, const Input<std::int32_t>& steps,
                     const Input<float>& lengths) {
  require(*std::min_element(shape.begin(), shape.end()) > 0, "bad shape");
  const Index degree = lengths.size() / shape[0];
  const LatticeSpace space{
      shape, degree,
      reinterpret_cast<const LatticeSpace::Step*>(read(steps, 4 * degree * shape[0])),
      lengths.data()};
  require(degree > 0 && degree <= LatticeSpace::kMostSteps && degree * shape[0] < 255, "bad steps");
  for (Index i = 0; i < degree * shape[0]; ++i) {
    require(space.steps[i].layer >= 0 && space.steps[i].layer < shape[0], "no such layer");
  }
  return {space, steps, lengths};
}

Affinities make_affinities(const LatticeSpace& space, Index objects, const std::string& form,
                           const std::optional<Input<float>>& image, const Input<float>& values) {
  if (form == "table") {
    return {Affinities::Form::kTable, nullptr, read(values, objects * space.size() * space.degree)};
  }
  if (!image) throw std::invalid_argument("pyrecon._core: this affinity needs an image");
  return {form == "paper" ? Affinities::Form::kPaper : Affinities::Form::kRobust,
          read(*image, space.size()), read(values, objects * Affinities::kParameters)};
}

Span<Spel> checked_spels(const Input<Spel>& spels, Index count) {
  require(std::all_of(spels.data(), spels.data() + spels.size(),
                      [&](Spel spel) { return spel < count; }),
          "no such spel");
  return {spels.data(), spels.size()};
}

// Runs work(seeds, claims), and returns the pages of tied links.
template <class Link, class Work>
py::array segment(const std::vector<Input<Spel>>& lists, Output& strength, Output& records,
                  Output& pages, const Work& work) {
  const Index spels = strength.size();
  const auto objects = static_cast<Index>(lists.size());
  require(spels < std::numeric_limits<Spel>::max(), "too many spels");
  Claims claims{spels,
                objects,
                write(strength, spels),
                write<std::uint8_t>(records, spels * (ceil_div(objects, 8) + Index{sizeof(Link)})),
                write<std::int32_t>(pages, objects * ceil_div(spels, Claims::kPage)),
                {}};
  Seeds seeds;
  for (const Input<Spel>& list : lists) seeds.push_back(checked_spels(list, spels));
  {
    const py::gil_scoped_release released;
    work(seeds, claims);
  }
  py::array_t<Link> tied({static_cast<Index>(claims.tied.size()), Claims::kPage});
  auto* out = reinterpret_cast<std::uint8_t*>(tied.mutable_data());
  for (const auto& page : claims.tied) out = std::copy(page.begin(), page.end(), out);
  return tied;
}

}  // namespace

void bind_segmentation(py::module_& module) {
  module.attr("tie_page") = Claims::kPage;
  py::class_<HeldSpace>(module, "LatticeSpace").def(py::init(&make_space));
  module.def(
      "segment_lattice",
      [](const HeldSpace& held, const std::string& form, const std::optional<Input<float>>& image,
         const Input<float>& values, const std::vector<Input<Spel>>& lists, Output strength,
         Output records, Output pages) {
        require(strength.size() == held.space.size(), "an output has the wrong size");
        const Affinities affinities =
            make_affinities(held.space, static_cast<Index>(lists.size()), form, image, values);
        return segment<LatticeSpace::Link>(
            lists, strength, records, pages, [&](const Seeds& seeds, Claims& claims) {
              kernels().segment_lattice(held.space, affinities, seeds, claims);
            });
      });
  module.def("tabulate_links",
             [](const HeldSpace& held, const std::string& form, const Input<float>& image,
                const Input<float>& values, Output table) {
               const Affinities affinities = make_affinities(held.space, 1, form, image, values);
               float* const out = write(table, held.space.size() * held.space.degree);
               const py::gil_scoped_release released;
               kernels().tabulate_links(held.space, affinities, 0, out);
             });
  using Matrix = std::tuple<Input<Index>, Input<Spel>, Input<float>>;
  module.def("segment_graph", [](const std::vector<Matrix>& matrices,
                                 const std::vector<Input<Spel>>& lists, Output strength,
                                 Output records, Output pages) {
    require(matrices.size() == lists.size(), "each object needs its links");
    const Index spels = strength.size();
    std::vector<GraphLinks> links;
    for (const auto& [starts, targets, strengths] : matrices) {
      const Index* const first = read(starts, spels + 1);
      require(
          *first == 0 && std::is_sorted(first, first + spels + 1) && first[spels] == targets.size(),
          "bad row starts");
      links.push_back({first, checked_spels(targets, spels).data, read(strengths, targets.size())});
    }
    return segment<Spel>(lists, strength, records, pages, [&](const Seeds& seeds, Claims& claims) {
      segment_graph(links, seeds, claims);
    });
  });
}

}  // namespace pyrecon::bindings
