"""Reports as their readers get them."""

from pathlib import Path

import pypdf


def pdf_pages(folder, name="report"):
    return [" ".join(page.extract_text().split()) for page in pypdf.PdfReader(f"{folder}/{name}.pdf").pages]


def pdf_text(folder, name="report"):
    return " ".join(pdf_pages(folder, name))


def html_text(folder, name="report"):
    return Path(folder, f"{name}.html").read_text("utf-8")
