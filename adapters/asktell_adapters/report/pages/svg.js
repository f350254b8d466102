function shape(parent, name, attributes, title) {
  const made = parent.appendChild(document.createElementNS("http://www.w3.org/2000/svg", name));
  Object.entries(attributes).forEach(([key, value]) => made.setAttribute(key, value));
  if (title) shape(made, "title", {}).textContent = title;
  return made;
}
