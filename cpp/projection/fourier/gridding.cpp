#include "projection/fourier/gridding.hpp"

#include <complex>

#include "core/parallel.hpp"
#include "core/transpose.hpp"

namespace pyrecon::PYRECON_LEVEL {
namespace {

// The "exponential of a semicircle" of Barnett, Magland and af Klinteberg (2019). With these, what
// aliases into the slice is under 10⁻³ of its source.
constexpr int kTaps = 5;
constexpr double kOversampling = 1.5;
constexpr double kSharpness = 0.97 * M_PI * kTaps * (1 - 0.5 / kOversampling);
constexpr double kFirstTap = kTaps / 2.0 - 1;  // how far it lies before a sample, at least
constexpr Index kMargin = 2;                   // cells before kx = 0
constexpr int kPhaseBits = 10;
constexpr int kRow = 8;  // of the table: the taps, and then zeros
constexpr int kPoint = 32;
constexpr Index kPair = 2 * kLanes;

double kernel(double offset) {
  const double z = 2 * offset / kTaps;
  return std::exp(kSharpness * (std::sqrt(std::max(1 - z * z, 0.0)) - 1));
}

const float* kernel_table() {
  static const Buffer kTable = [] {
    Buffer table = Buffer::zeros((kRow << kPhaseBits) + kLanes);
    for (int phase = 0; phase < 1 << kPhaseBits; ++phase) {
      for (int tap = 0; tap < kTaps; ++tap) {
        table.data()[phase * kRow + tap] =
            static_cast<float>(kernel(tap - kFirstTap - std::ldexp(phase, -kPhaseBits)));
      }
    }
    return table;
  }();
  return kTable.data();
}

// For each pixel, 1 / the kernel's spectrum; then zeros up to a pair of vectors.
std::vector<float> gains_of(Index pixels, Index cells) {
  constexpr int kSteps = 32;
  std::array<double, kSteps> values{};
  const double step = kTaps / 2.0 / kSteps;
  for (int i = 0; i < kSteps; ++i) values[i] = 2 * step * kernel((i + 0.5) * step);
  std::vector<float> gains(round_up(pixels, kPair));
  for (Index pixel = 0; pixel < pixels; ++pixel) {
    const Index offset = pixel - pixels / 2;
    const double angle = 2 * M_PI * step * static_cast<double>(offset) / static_cast<double>(cells);
    const std::complex<double> turn = std::polar(1.0, angle);
    std::complex<double> phase = std::polar(1.0, angle / 2);
    double spectrum = 0;
    for (int i = 0; i < kSteps; ++i, phase *= turn) spectrum += values[i] * phase.real();
    gains[pixel] = static_cast<float>(1 / spectrum);
  }
  return gains;
}

Index cells_for(Index pixels) {
  return fast_length(
      std::max<Index>(2 * kTaps, std::llround(kOversampling * static_cast<double>(pixels))));
}

// The transform repeats a view. No copy of it may fall on the slice.
Index period_of(const std::vector<Shadow>& shadows, Index columns, Index ny, Index nx) {
  const auto last = static_cast<double>(columns - 1);
  double least = last;
  for (const Shadow& s : shadows) {
    const auto [low, high] = s.reach(ny, nx);
    least = std::max({least, last - low, high});
  }
  if (least > 64 * (last + 64)) {
    throw std::invalid_argument(
        "the grid reaches too far beyond the detector for the Fourier engine; use the direct one");
  }
  return fast_length(static_cast<Index>(1.02 * least) + 16);
}

Complex* as_complex(const Buffer& buffer) { return reinterpret_cast<Complex*>(buffer.data()); }
float* as_floats(Complex* values) { return reinterpret_cast<float*>(values); }
const float* as_floats(const Complex* values) { return reinterpret_cast<const float*>(values); }

template <int kSign>
PYRECON_INLINE Complex times(const Complex& a, const Complex& b) {
  return kSign > 0 ? Complex{fma(a.re, b.re, -(a.im * b.im)), fma(a.im, b.re, a.re * b.im)}
                   : Complex{fma(a.re, b.re, a.im * b.im), fma(a.im, b.re, -(a.re * b.im))};
}

// The spectrum of a + i·b at k and −k, from those of the real signals a and b at k.
PYRECON_INLINE std::array<Complex, 2> joined(const Complex& a, const Complex& b) {
  return {Complex{a.re - b.im, a.im + b.re}, Complex{a.re + b.im, b.re - a.im}};
}
// Its transpose, which gives twice those.
PYRECON_INLINE std::array<Complex, 2> parted(const Complex& at, const Complex& mirror) {
  return {Complex{at.re + mirror.re, at.im - mirror.im},
          Complex{at.im + mirror.im, mirror.re - at.re}};
}

// Transposes kLanes vectors, from(i), to as many, to(i, vector).
template <class From, class To>
PYRECON_INLINE void transpose_block(const From& from, const To& to) {
  for (int first = 0; first < kLanes; first += 4) {
    const auto part = [&](Index offset) {
      return load_across([&](int i) { return as_floats(from(i)) + offset + first; });
    };
    const Four re = part(0);
    const Four im = part(kLanes);
    to(first, Complex{re.a, im.a});
    to(first + 1, Complex{re.b, im.b});
    to(first + 2, Complex{re.c, im.c});
    to(first + 3, Complex{re.d, im.d});
  }
}

}  // namespace

// The slices that are under way at once: enough to give many threads their tasks.
class Gridding::Work {
 public:
  Work(const Gridding& plan, Index slices)
      : slices_(slices),
        at_once_(std::min<Index>(slices, ceil_div(thread_count(), 8))),
        spectrum_(2 * plan.view_pairs() * plan.samples()),
        half_(2 * plan.row_pairs() * plan.bands_ * kLanes),
        values_(at_once_ * (spectrum_ + half_) * kPair),
        longest_(std::max({plan.along_view_.length(), plan.along_y_.length() + kTaps,
                           plan.along_x_.length()}) +
                 round_up(std::max(plan.columns_, plan.nx_), kPair) + kPair),
        scratch_(thread_count()) {}

  bool next() { return (first_ = first_ < 0 ? 0 : first_ + at_once_) < slices_; }

  // body(slice, task, scratch, the views' spectra, the rows' spectra)
  template <class Body>
  void run(Index tasks, const Body& body) {
    const Index count = std::min(at_once_, slices_ - first_);
    run_tasks(count * tasks, static_cast<int>(scratch_.size()), [&](Index task, int worker) {
      auto& own = scratch_[worker];
      Complex* const spectra = as_complex(values_) + task % count * (spectrum_ + half_);
      body(first_ + task % count, task / count,
           as_complex(own ? *own : own.emplace(longest_ * kPair)), spectra, spectra + spectrum_);
    });
  }

 private:
  Index slices_, at_once_, spectrum_, half_;
  Buffer values_;
  Index longest_;
  std::vector<std::optional<Buffer>> scratch_;
  Index first_ = -1;
};

Gridding::Gridding(const std::vector<Shadow>& shadows, Index columns, Index ny, Index nx)
    : views_(static_cast<Index>(shadows.size())),
      columns_(columns),
      ny_(ny),
      nx_(nx),
      along_view_(period_of(shadows, columns, ny, nx)),
      along_y_(cells_for(ny)),
      along_x_(cells_for(nx)),
      factors_(2 * view_pairs() * samples() * kPair),
      gains_y_(gains_of(ny, along_y_.length())),
      gains_x_(gains_of(nx, along_x_.length())) {
  const auto per_sample = [&](const Fft& axis, double columns_a_pixel) {
    return columns_a_pixel * static_cast<double>(axis.length()) /
           static_cast<double>(along_view_.length());
  };
  double widest = 0;
  for (Index view = 0; view < views_; ++view) {
    const float sign = shadows[view].per_x < 0 ? -1 : 1;
    spokes_.push_back({view, per_sample(along_y_, sign * shadows[view].per_y),
                       per_sample(along_x_, std::abs(shadows[view].per_x)), sign});
    widest = std::max(widest, spokes_.back().step_x);
  }
  const auto rank = [](const Spoke& s) {
    return std::pair{s.step_y / (s.step_x + std::abs(s.step_y)), s.view};
  };
  std::sort(spokes_.begin(), spokes_.end(),
            [&](const Spoke& a, const Spoke& b) { return rank(a) < rank(b); });
  bands_ =
      ceil_div(static_cast<Index>(widest * static_cast<double>(samples())) + kTaps + 2, kLanes);
  parallel_for(2 * view_pairs(), [&](Index group) { fill_factors(shadows, group); });
}

Complex* Gridding::factors(Index group) const { return as_complex(factors_) + group * samples(); }

Floats Gridding::signs(Index group) const {
  Floats found{};
  for (Index i = group * kLanes; i < std::min((group + 1) * kLanes, views_); ++i) {
    found[i % kLanes] = spokes_[i].sign;
  }
  return found;
}

// The triangle's spectrum, and the shift from the first column to the slice's middle pixel.
void Gridding::fill_factors(const std::vector<Shadow>& shadows, Index group) {
  using Lanes = std::array<double, kLanes>;
  struct Turning {
    Lanes re, im, cosine, sine;

    void turn() {
      for (Index i = 0; i < kLanes; ++i) {
        const double next = re[i] * cosine[i] - im[i] * sine[i];
        im[i] = im[i] * cosine[i] + re[i] * sine[i];
        re[i] = next;
      }
    }
    void start(Index lane, double size, double angle) {
      re[lane] = size;
      cosine[lane] = std::cos(angle);
      sine[lane] = std::sin(angle);
    }
  };
  Turning shift{};
  Turning sinc{};
  const auto period = static_cast<double>(along_view_.length());
  const Index middle_y = ny_ / 2;
  const Index middle_x = nx_ / 2;
  for (Index i = group * kLanes; i < std::min((group + 1) * kLanes, views_); ++i) {
    const Shadow& s = shadows[spokes_[i].view];
    const double middle =
        s.first + s.per_y * static_cast<double>(middle_y) + s.per_x * static_cast<double>(middle_x);
    shift.start(i % kLanes, s.gain / (2 * period), 2 * M_PI * middle / period);
    sinc.start(i % kLanes, period / (M_PI * s.width), M_PI * s.width / period);
  }
  for (Index k = 0; k < samples(); ++k, shift.turn(), sinc.turn()) {
    const double share = k == 0 || k == samples() - 1 ? 0.5 : 1;  // these are their own mirrors
    const double rate = k == 0 ? 0 : 1 / static_cast<double>(k);
    const double level = k == 0 ? 1 : 0;
    float* const out = as_floats(factors(group) + k);
    for (Index i = 0; i < kLanes; ++i) {
      const double box = level + sinc.im[i] * rate;
      out[i] = static_cast<float>(shift.re[i] * box * box * share);
      out[kLanes + i] = static_cast<float>(shift.im[i] * box * box * share);
    }
  }
}

// body(the sample's place among the floats of the spectra, its first row in the band, its weights
// along x, and those along y). Positions are counted in fixed point.
template <class Body>
PYRECON_INLINE void Gridding::each_sample(Index band, const Body& body) const {
  const float* const table = kernel_table();
  const auto fixed = [](double value) { return static_cast<Index>(value * (1LL << kPoint)); };
  const auto weights = [&](Index at) {
    return table + (at >> (kPoint - kPhaseBits) & ((1 << kPhaseBits) - 1)) * kRow;
  };
  const double rounding = 0.5 / (1 << kPhaseBits);
  const double first_x = static_cast<double>(kMargin - band * kLanes) - kFirstTap + rounding;
  const auto cells = static_cast<double>(along_y_.length());
  const auto wrapped = [&](double y) { return y - cells * std::floor(y / cells); };
  const Index wrap = fixed(cells);
  const Index count = samples();
  for (Index i = 0; i < views_; ++i) {
    const Spoke& spoke = spokes_[i];
    const Index start = fixed(first_x);
    const Index step_x = fixed(spoke.step_x);
    const double rate = 1 / std::max(spoke.step_x, 1e-30);
    const auto first_past = [&](double cell) {
      Index k = integers_between((cell - first_x) * rate, 0, {0, count}).begin;
      while (k > 0 && start + (k - 1) * step_x >= fixed(cell)) --k;
      while (k < count && start + k * step_x < fixed(cell)) ++k;
      return k;
    };
    const Range some{first_past(1 - kTaps), first_past(kLanes)};
    if (some.empty()) continue;
    const Index step_y = fixed(wrapped(spoke.step_y));
    Index x = start + some.begin * step_x;
    Index y = fixed(wrapped(static_cast<double>(some.begin) * spoke.step_y - kFirstTap + rounding));
    const Index first = i / kLanes * count * kPair + i % kLanes;
    for (Index k = some.begin; k < some.end; ++k, x += step_x, y += step_y) {
      y -= y >= wrap ? wrap : 0;
      using Naturals = std::uint32_t __attribute__((vector_size(4 * kLanes)));
      const auto taps = bits_as<Naturals>(nearest(iota()) - splat_int(x >> kPoint));
      const auto kept = bits_as<Ints>(taps < kTaps ? taps : kTaps);
      body(first + k * kPair, y >> kPoint, lookup<1>(weights(x), kept), weights(y));
    }
  }
}

void Gridding::to_spectra(const float* sinogram, Index stride, Index pair, Complex* scratch,
                          Complex* spectra) const {
  const Range some = piece(pair, kPair, views_);
  float* const lines = as_floats(scratch + along_view_.length());
  const Index width = round_up(columns_, kPair) + kLanes;  // an odd number of vectors
  for (Index i = some.begin; i < some.end; ++i) {
    std::copy_n(sinogram + spokes_[i].view * stride, columns_, lines + (i - some.begin) * width);
  }
  std::fill(scratch + (some.size() == kPair ? columns_ : 0), scratch + along_view_.length(),
            Complex{});
  transpose(lines, width, as_floats(scratch), kPair, some.size(), columns_);
  along_view_.scramble<-1>(scratch);
  const std::array<Floats, 2> sign{signs(2 * pair), signs(2 * pair + 1)};
  for (Index k = 0; k < samples(); ++k) {
    const auto both = parted(scratch[along_view_.place(k)], scratch[along_view_.place(-k)]);
    for (const Index n : {0, 1}) {
      const Complex value = times<1>(both[n], factors(2 * pair + n)[k]);
      spectra[(2 * pair + n) * samples() + k] = {value.re, value.im * sign[n]};
    }
  }
}

void Gridding::from_spectra(const Complex* spectra, Index pair, Complex* scratch, float* sinogram,
                            Index stride) const {
  std::fill_n(scratch, along_view_.length(), Complex{});
  const std::array<Floats, 2> sign{signs(2 * pair), signs(2 * pair + 1)};
  for (Index k = 0; k < samples(); ++k) {
    const auto value = [&](Index n) {
      const Complex& own = spectra[(2 * pair + n) * samples() + k];
      return times<-1>({own.re, own.im * sign[n]}, factors(2 * pair + n)[k]);
    };
    const auto both = joined(value(0), value(1));
    for (const Index n : {0, 1}) {
      Complex& target = scratch[along_view_.place(n == 0 ? k : -k)];
      target = target + both[n];
    }
  }
  along_view_.unscramble<1>(scratch);
  const Range some = piece(pair, kPair, views_);
  float* const lines = as_floats(scratch + along_view_.length());
  const Index width = round_up(columns_, kPair) + kLanes;
  transpose(as_floats(scratch), kPair, lines, width, columns_, some.size());
  for (Index i = some.begin; i < some.end; ++i) {
    std::copy_n(lines + (i - some.begin) * width, columns_, sinogram + spokes_[i].view * stride);
  }
}

// `rows` is (group of rows, kx).
void Gridding::to_band(const Complex* spectra, Index band, Complex* scratch, Complex* rows) const {
  const Index cells = along_y_.length();
  std::fill_n(scratch, cells + kTaps, Complex{});
  const float* const values = as_floats(spectra);
  const Index ahead = samples() * kPair;
  each_sample(band, [&](Index at, Index y, Floats across, const float* down) {
    __builtin_prefetch(values + at + ahead);  // the next group's, or else the start of `rows`
    __builtin_prefetch(values + at + ahead + kLanes);
    const Floats re = across * values[at];
    const Floats im = across * values[at + kLanes];
    for (int tap = 0; tap < kTaps; ++tap) {
      Complex& cell = scratch[y + tap];
      const Floats weight = splat(down[tap]);
      cell = {fma(re, weight, cell.re), fma(im, weight, cell.im)};
    }
  });
  for (Index y = 0; y < kTaps; ++y) scratch[y] = scratch[y] + scratch[cells + y];
  along_y_.scramble<1>(scratch);
  for (Index group = 0; group < 2 * row_pairs(); ++group) {
    const Floats gain = load(&gains_y_[group * kLanes]);
    Complex* const out = rows + (group * bands_ + band) * kLanes;
    transpose_block(
        [&](int i) {
          return scratch + along_y_.place(std::min(group * kLanes + i, ny_) - ny_ / 2);
        },
        [&](int i, const Complex& v) { out[i] = {v.re * gain, v.im * gain}; });
  }
}

void Gridding::from_band(const Complex* rows, Index band, Complex* scratch,
                         Complex* spectra) const {
  const Index cells = along_y_.length();
  std::fill_n(scratch, cells, Complex{});
  for (Index group = 0; group * kLanes < ny_; ++group) {
    transpose_block([&](int i) { return rows + (group * bands_ + band) * kLanes + i; },
                    [&](int i, const Complex& v) {
                      const Index y = group * kLanes + i;
                      if (y < ny_) scratch[along_y_.place(y - ny_ / 2)] = v * gains_y_[y];
                    });
  }
  along_y_.unscramble<-1>(scratch);
  std::copy_n(scratch, kTaps, scratch + cells);
  float* const values = as_floats(spectra);
  const Index ahead = samples() * kPair;
  each_sample(band, [&](Index at, Index y, Floats across, const float* down) {
    __builtin_prefetch(values + at + ahead);
    __builtin_prefetch(values + at + ahead + kLanes);
    Complex total = scratch[y] * down[0];
    for (int tap = 1; tap < kTaps; ++tap) {
      const Floats weight = splat(down[tap]);
      total = {fma(scratch[y + tap].re, weight, total.re),
               fma(scratch[y + tap].im, weight, total.im)};
    }
    values[at] += sum(total.re * across);
    values[at + kLanes] += sum(total.im * across);
  });
}

void Gridding::to_pixels(const Complex* rows, Index pair, Complex* scratch, float* image,
                         Index row) const {
  const Index cells = along_x_.length();
  const Index width = bands_ * kLanes;
  std::fill_n(scratch, cells, Complex{});
  for (Index i = 0, k = cells - kMargin; i < width; ++i, k = k + 1 == cells ? 0 : k + 1) {
    const auto both = joined(rows[2 * pair * width + i], rows[(2 * pair + 1) * width + i]);
    scratch[k] = scratch[k] + both[0];
    Complex& mirror = scratch[k == 0 ? 0 : cells - k];
    mirror = mirror + both[1];
  }
  along_x_.scramble<1>(scratch);
  const Range some = piece(pair, kPair, ny_);
  float* const lines = as_floats(scratch + cells);
  const Index stride = round_up(nx_, kPair) + kLanes;
  for (Index x = 0; x < nx_; x += kLanes) {
    const Floats gain = load(&gains_x_[x]);
    transpose_block([&](int i) { return scratch + along_x_.place(std::min(x + i, nx_) - nx_ / 2); },
                    [&](int i, const Complex& v) {
                      store(lines + i * stride + x, v.re * gain);
                      store(lines + (kLanes + i) * stride + x, v.im * gain);
                    });
  }
  for (Index y = some.begin; y < some.end; ++y) {
    const float* const line = lines + (y - some.begin) * stride;
    for (Index x = 0; x < nx_; ++x) image[y * row + x] += line[x];
  }
}

void Gridding::from_pixels(const float* image, Index row, Index pair, Complex* scratch,
                           Complex* rows) const {
  const Index cells = along_x_.length();
  const Range some = piece(pair, kPair, ny_);
  Complex* const pixels = scratch + cells;
  std::fill_n(scratch, cells + nx_, Complex{});
  transpose(image + some.begin * row, row, as_floats(pixels), kPair, some.size(), nx_);
  for (Index x = 0; x < nx_; ++x) scratch[along_x_.place(x - nx_ / 2)] = pixels[x] * gains_x_[x];
  along_x_.unscramble<-1>(scratch);
  const Index width = bands_ * kLanes;
  for (Index i = 0, k = cells - kMargin; i < width; ++i, k = k + 1 == cells ? 0 : k + 1) {
    const auto both = parted(scratch[k], scratch[k == 0 ? 0 : cells - k]);
    for (const Index n : {0, 1}) rows[(2 * pair + n) * width + i] = both[n];
  }
}

void Gridding::back(const float* sinograms, const Slices& slices, float* image) const {
  for (Work work(*this, slices.count); work.next();) {
    work.run(view_pairs(), [&](Index z, Index pair, Complex* scratch, Complex* spectra, Complex*) {
      to_spectra(sinograms + z * columns_, slices.count * columns_, pair, scratch, spectra);
    });
    work.run(bands_, [&](Index, Index band, Complex* scratch, Complex* spectra, Complex* rows) {
      to_band(spectra, band, scratch, rows);
    });
    work.run(row_pairs(), [&](Index z, Index pair, Complex* scratch, Complex*, Complex* rows) {
      to_pixels(rows, pair, scratch, image + z * slices.stride, slices.row);
    });
  }
}

void Gridding::forward(const float* image, const Slices& slices, float* sinograms) const {
  for (Work work(*this, slices.count); work.next();) {
    work.run(2 * view_pairs(), [&](Index, Index group, Complex*, Complex* spectra, Complex*) {
      std::fill_n(spectra + group * samples(), samples(), Complex{});
    });
    work.run(row_pairs(), [&](Index z, Index pair, Complex* scratch, Complex*, Complex* rows) {
      from_pixels(image + z * slices.stride, slices.row, pair, scratch, rows);
    });
    // A sample may lie in two neighbouring bands, which therefore take turns.
    for (const Index odd : {0, 1}) {
      work.run((bands_ + 1 - odd) / 2,
               [&](Index, Index i, Complex* scratch, Complex* spectra, Complex* rows) {
                 from_band(rows, 2 * i + odd, scratch, spectra);
               });
    }
    work.run(view_pairs(), [&](Index z, Index pair, Complex* scratch, Complex* spectra, Complex*) {
      from_spectra(spectra, pair, scratch, sinograms + z * columns_, slices.count * columns_);
    });
  }
}

}  // namespace pyrecon::PYRECON_LEVEL
