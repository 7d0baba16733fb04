"""Train diagrams, the live board and the query API."""

from trainreg.views.board import board_app, serve_board
from trainreg.views.diagram import Diagram, train_diagram

__all__ = ["Diagram", "board_app", "serve_board", "train_diagram"]
