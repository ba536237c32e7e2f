// Directed intervals (Kucharczak et al. section 4.1), whose bounds may be in either order.
#pragma once

namespace pyrecon {

template <class T>
struct Directed {
  T lower;
  T upper;

  [[nodiscard]] Directed dual() const { return {upper, lower}; }
};

// The first Minkowski extensions, for positive bounds (eq. 12).
template <class T>
Directed<T> product(const Directed<T>& a, const Directed<T>& b) {
  return {a.lower * b.lower, a.upper * b.upper};
}
template <class T>
Directed<T> quotient(const Directed<T>& a, const Directed<T>& b) {
  return {a.lower / b.upper, a.upper / b.lower};
}

// The second ones, which undo the first (eq. 13).
template <class T>
Directed<T> dual_product(const Directed<T>& a, const Directed<T>& b) {
  return product(a, b.dual());
}
template <class T>
Directed<T> dual_quotient(const Directed<T>& a, const Directed<T>& b) {
  return quotient(a, b.dual());
}

}  // namespace pyrecon
